"""The flags that several commands take."""

from pathlib import Path

from hdsense.cli.arguments import assignments, count, fraction, number, systematics
from hdsense.cli.flag import Flag

INPUTS = Flag("INPUT...", "Histogram files, a scan, a manifest or Fisher matrices.", list[Path])
ROOT_FILE = Flag("-o --output FILE", "The ROOT file to write.", Path)
FULL = Flag("--full", "Print the whole table, and how it was made.", bool)
JSON = Flag("--json FILE", "Write the result as JSON; - is standard output.", Path)
FORCE = Flag("--force", "Replace files that exist.", bool)
ANALYSES = Flag(
    "-a --analysis ANALYSIS", "A name or a .py file, with :KEY=VALUE options.", list[str]
)
WORKERS = Flag("-j --workers WORKERS", "Processes; by default one for each core.", int)
SCHEDULER = Flag("--scheduler ADDRESS", "Run on this Dask scheduler's workers.")
VARY = Flag(
    "--vary SETTING", "A Pythia setting; may add ,direct ,weights ,linear or ,step=X.", list[str]
)
SET = Flag("--set LINE", "A line to add to the card.", list[str])
SUBRUN = Flag("--subrun N", "Which subrun of the card.", int)

OF_A_RANKING = {
    "k": Flag("-k K", "Recommend at most K observables, and list sets of 1 to K.", int),
    "method": Flag(
        "--method hdsense|joint",
        "Rank by the HDSense score or by a joint fit. If given, it also chooses the set.",
        read=lambda text, _: text.lower(),
    ),
    "criterion": Flag("--criterion D|A|E|trace", "How joint information is judged; by default D."),
    "beta": Flag("--beta B", "A fixed overlap penalty, not the adaptive one.", read=number),
    "paper": Flag("--paper", "The paper's estimator and bins, noise left in.", bool),
    "only": Flag("--only GLOB", "Consider only the observables that match.", list[str]),
    "exclude": Flag("--exclude GLOB", "Leave these out.", list[str]),
    "require": Flag("--require GLOB", "Already measured: every set holds these.", list[str]),
    "costs": Flag("--cost GLOB=COST", "An observable's cost; otherwise 1.", list[str], assignments),
    "budget": Flag("--budget COST", "The most that a set may cost.", read=number),
    "share": Flag("--share FRACTION", "The least information that a set must hold.", read=fraction),
    "weight_file": Flag("--weights FILE", "Professor weight file: observables and bins.", Path),
    "at": Flag(
        "--at NAME=VALUE", "The reference point, in physical units.", list[str], assignments
    ),
    "parameters": Flag("--parameter NAME", "Rank for these; hold the others fixed.", list[str]),
    "profile": Flag("--profile NAME", "Fitted too, but of no interest.", list[str]),
    "scales": Flag(
        "--scale NAME=WIDTH", "The change that counts as one unit.", list[str], assignments
    ),
    "priors": Flag(
        "--prior NAME=WIDTH", "A Gaussian prior; also the scale.", list[str], assignments
    ),
    "events": Flag("--events N", "Events in the planned measurement.", read=count),
    "bins": Flag("--bins N", "Rank in N equally filled bins.", read=count),
    "systematic": Flag(
        "--systematic [GLOB=]FRACTION", "Relative error on each bin.", list[str], systematics
    ),
    "data": Flag("--data DATA", "Published data: a file, folder, archive or analysis.", list[str]),
    "data_map": Flag("--data-map FILE", "Says which table is which observable.", Path),
    "order": Flag("--order N", "Fit a scan with Professor's plain polynomial.", int),
    "detector": Flag("--detector NAME", "One of the run's detectors."),
    "rate": Flag("--rate", "Count each histogram's yield as well as its shape.", bool),
    "experiments": Flag("--experiments FILE", "TOML file with several experiments.", Path),
    "resamples": Flag("--resamples N", "Size of the bootstrap, usually 100; 0 for none.", int),
}


def events(text: str) -> Flag:
    """Return the flag for a number of simulated events."""
    return Flag("-n --events EVENTS", text, read=count)

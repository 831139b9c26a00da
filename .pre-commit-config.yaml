# The checks of .ci/run, with the tools of the active environment.
# `pre-commit install` lints on each commit and tests before each push.
default_install_hook_types: [pre-commit, pre-push]
default_stages: [pre-commit]
repos:
  - repo: local
    hooks:
      - {id: ruff-check, name: ruff check, entry: ruff check, language: system, types: [python]}
      - {id: ruff-format, name: ruff format, entry: ruff format --check, language: system, types: [python]}
      - {id: mypy, name: mypy, entry: mypy, language: system, types: [python], pass_filenames: false}
      - {id: pytest, name: pytest, entry: pytest -n auto, language: system, pass_filenames: false, always_run: true, stages: [pre-push]}

// The answer is in the page as it is served. Here its names become links to their plots.
for (const name of document.querySelectorAll("[data-observable]")) {
  name.replaceWith(nameButton(Number(name.dataset.observable)));
}
setUpEllipses(byId("answer-ellipses"), () => data.answer.ellipses);

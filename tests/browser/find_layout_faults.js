// Replaces the page's frames with the layout faults of each, as JSON.
const MIN_CHART_SCALE = 0.4;

function* findFaults(frame) {
  const page = frame.contentDocument;
  const selectAll = (selector) => [...page.querySelectorAll(selector)];
  const getExcerpt = (element) => element.textContent.trim().slice(0, 60);
  if (!page.querySelector("h1")) yield "no title";
  if (page.documentElement.scrollWidth > frame.clientWidth) yield "the page scrolls sideways";
  for (const table of selectAll("table")) {
    const container = table.parentElement;
    if (container.scrollWidth > container.clientWidth + 1 || container.scrollHeight > container.clientHeight + 1)
      yield `a table is cut off: ${getExcerpt(table)}`;
  }
  for (const text of selectAll("td, th, dd, dt"))
    if (text.scrollWidth > text.clientWidth + 1) yield `text overflows: ${getExcerpt(text)}`;
  for (const image of selectAll("img")) {
    if (!image.naturalWidth) yield `an image is broken: ${image.alt}`;
    else if (image.clientWidth < MIN_CHART_SCALE * image.naturalWidth)
      yield `a chart is too small to read: ${image.alt}`;
  }
  for (const number of page.body.innerText.match(/\d(\.\d+)?e[-+]\d+|\b(nan|NaN|inf)\b/g) ?? [])
    yield `a number is unformatted: ${number}`;
}

addEventListener("load", () => {
  const faultsByScreen = {};
  for (const frame of document.querySelectorAll("iframe"))
    faultsByScreen[frame.dataset.screen] = [...findFaults(frame)];
  const output = Object.assign(document.createElement("pre"), { id: "faults" });
  output.textContent = JSON.stringify(faultsByScreen);
  document.body.replaceChildren(output);
});

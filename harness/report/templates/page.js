// Sorting a long table, naming a point that is tapped, unfolding what is linked to, and printing.
const FINGER_RADIUS_PX = 24;
const PRINTED_WIDTH_PX = 660; // A4, less the browser's margins and the page's padding.
const collator = new Intl.Collator("en", { numeric: true });

function sortBy(heading) {
  const body = heading.closest("table").tBodies[0];
  const direction = heading.ariaSort === "ascending" ? -1 : 1;
  const text = (row) => row.cells[heading.cellIndex].textContent;
  // A cell without a number, such as "skipped", goes last either way.
  const number = (row) => {
    const value = Number.parseFloat(text(row).replaceAll(",", ""));
    return Number.isNaN(value) ? Number.MAX_VALUE : direction * value;
  };
  const compare = heading.classList.contains("text")
    ? (a, b) => direction * collator.compare(text(a), text(b))
    : (a, b) => number(a) - number(b);
  body.append(...[...body.rows].sort(compare));
  for (const other of heading.parentNode.cells) other.ariaSort = null;
  heading.ariaSort = direction > 0 ? "ascending" : "descending";
}

// A touch screen shows no tooltips, and a point is smaller than a finger.
function nameNearestPoint(panel, { clientX, clientY }) {
  let [nearest, least] = [null, FINGER_RADIUS_PX];
  for (const point of panel.querySelectorAll("g:has(> title)")) {
    const { x, y, width, height } = point.getBoundingClientRect();
    const distance = Math.hypot(x + width / 2 - clientX, y + height / 2 - clientY);
    if (distance < least) [nearest, least] = [point, distance];
  }
  panel.querySelector(".tapped")?.classList.remove("tapped");
  nearest?.classList.add("tapped");
  panel.querySelector("output").value = nearest?.querySelector("title").textContent ?? "";
}

// Paper does not scroll, so a table that is too wide for it is printed smaller.
function fitToPaper(table) {
  table.style.width = "min-content";
  table.style.setProperty("--print-zoom", Math.min(1, PRINTED_WIDTH_PX / table.offsetWidth));
  table.style.width = "";
}

for (const panel of document.querySelectorAll("figure > div")) {
  panel.addEventListener("click", (event) => nameNearestPoint(panel, event));
}
for (const heading of document.querySelectorAll(".sortable th")) {
  heading.tabIndex = 0;
  heading.addEventListener("click", () => sortBy(heading));
  heading.addEventListener("keydown", ({ key }) => key === "Enter" && sortBy(heading));
}
for (const link of document.querySelectorAll("nav a")) {
  link.addEventListener("click", () => document.querySelector(link.hash).setAttribute("open", ""));
}
addEventListener("beforeprint", () => {
  for (const folded of document.querySelectorAll("details")) folded.open = true;
  for (const table of document.querySelectorAll("table")) fitToPaper(table);
});

// Sorting a long table by a click on a heading, and unfolding what is linked to or printed.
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
});

// A column's heading sorts by it: rising, then falling, then as the report had it.
const collator = new Intl.Collator(undefined, { numeric: true });
const amount = (text) => parseFloat(text.replaceAll(",", "").replace("inf", "Infinity"));
const figure = /^[-+]?[\d,.]+(e[-+]\d+)?%?$/;

for (const table of document.querySelectorAll("table")) {
  const body = table.tBodies[0], rows = [...body.rows], headings = [...table.tHead.rows[0].cells];
  if (rows.length < 3) continue;
  headings.forEach((heading, column) => {
    const text = (row) => row.cells[column].textContent;
    const sort = () => {
      // A row's label may be a figure too, such as a frontier's target.
      const numeric = heading.classList.contains("number") || rows.map(text).every((cell) => figure.test(cell));
      const next = { null: "ascending", ascending: "descending" }[heading.getAttribute("aria-sort")];
      const sign = next === "ascending" ? 1 : -1;
      const compare = (one, other) => {
        if (!numeric) return sign * collator.compare(one, other);
        const [a, b] = [amount(one), amount(other)];
        return isNaN(a) - isNaN(b) || sign * (a - b) || sign * collator.compare(one, other);
      };
      headings.forEach((each) => each.removeAttribute("aria-sort"));
      if (next) heading.setAttribute("aria-sort", next);
      const sorted = next ? [...rows].sort((a, b) => compare(text(a), text(b))) : rows;
      sorted.forEach((row) => body.append(row));
    };
    heading.tabIndex = 0;
    heading.addEventListener("click", sort);
    heading.addEventListener("keydown", (event) => event.key === "Enter" && sort());
  });
}

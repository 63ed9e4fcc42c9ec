// Sorting and searching the ranking. The page is whole without this, so it adds its own controls.
const table = document.getElementById("ranking");
if (table && document.getElementById("search")) {
  const body = table.tBodies[0];
  const rows = [...body.rows];
  const headings = [...table.tHead.rows[0].cells];
  const nameOf = (row) => row.querySelector("a").textContent;
  const byName = new Intl.Collator(undefined, { numeric: true }).compare;

  headings.forEach((heading, column) => {
    const button = document.createElement("button");
    button.append(...heading.childNodes);
    heading.append(button);
    button.addEventListener("click", () => {
      const before = heading.getAttribute("aria-sort");
      const rising = before ? before === "descending" : column === 0;
      headings.forEach((each) => each.removeAttribute("aria-sort"));
      heading.setAttribute("aria-sort", rising ? "ascending" : "descending");
      const key = (row) => Number(row.cells[column].dataset.key);
      const sorted = [...rows].sort((a, b) => (column ? key(b) - key(a) : byName(nameOf(b), nameOf(a))));
      body.replaceChildren();
      (rising ? sorted.reverse() : sorted).forEach((row) => body.append(row));
    });
  });
  table.classList.add("sortable");

  const search = document.getElementById("search");
  const found = document.getElementById("found");
  const plain = (text) => text.normalize("NFD").replace(/[\u0300-\u036f]/g, "").toLowerCase();
  const unranked = new Map([...document.querySelectorAll(".group a")].map((link) => [link.hash, link]));
  search.hidden = false;
  search.addEventListener("input", () => {
    const words = plain(search.value).split(/\s+/).filter(Boolean);
    const matches = (link) =>
      words.every((word) => plain(`${link.textContent} ${link.dataset.region}`).includes(word));
    rows.forEach((row) => (row.hidden = !matches(row.querySelector("a"))));
    found.replaceChildren();
    if (!words.length) return;
    found.append(`${rows.filter((row) => !row.hidden).length} of ${rows.length} ranked regions match.`);
    [...unranked.values()]
      .filter(matches)
      .forEach((link, index) => found.append(index ? ", " : " Not ranked: ", link.cloneNode(true)));
  });
}

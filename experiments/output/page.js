// Sorting, filtering and the view of one run. All text goes in as text, never as markup.
const FILTERED_FROM = 8; // rows

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function sortBy(table, head) {
  const sign = head.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const each of head.parentNode.cells) each.removeAttribute("aria-sort");
  head.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const words = new Intl.Collator(undefined, { numeric: true });
  const keyed = [...table.tBodies[0].rows].map((row) => {
    const cell = row.cells[head.cellIndex];
    const number = parseFloat((cell.dataset.value ?? "").replace("inf", "Infinity"));
    // Numbers, then text, and what is missing last in both directions.
    const kind = !Number.isNaN(number) ? 0 : cell.textContent === "–" ? 2 : 1;
    return { row, number, kind, text: cell.textContent };
  });
  keyed.sort((a, b) => a.kind - b.kind
    || sign * (a.kind ? words.compare(a.text, b.text) : (a.number > b.number) - (a.number < b.number)));
  for (const { row } of keyed) table.tBodies[0].append(row);
}

// A row stays if it holds every word; or, for text in quotes, if one of its cells is just that.
function matches(row, wanted) {
  const cells = [...row.cells].map((cell) => cell.textContent.toLowerCase());
  if (/^".*"$/s.test(wanted)) return cells.includes(wanted.slice(1, -1));
  return wanted.split(/\s+/).every((word) => cells.some((text) => text.includes(word)));
}

const filters = {};
for (const holder of document.querySelectorAll(".table")) {
  const table = holder.querySelector("table");
  const rows = [...table.tBodies[0].rows];
  for (const head of table.tHead.rows[0].cells) {
    const button = element("button", { title: "Sort", onclick: () => sortBy(table, head) });
    button.append(...head.childNodes);
    head.append(button);
  }
  if (rows.length < FILTERED_FROM && !holder.id) continue;
  const input = element("input", { type: "search", placeholder: "Filter", ariaLabel: "Filter" });
  const count = element("span");
  input.oninput = () => {
    for (const row of rows) row.hidden = !matches(row, input.value.trim().toLowerCase());
    const shown = rows.filter((row) => !row.hidden).length;
    count.textContent = input.value ? `${shown} of ${rows.length} rows match ${input.value}` : "";
  };
  filters[holder.id] = input;
  holder.prepend(element("div", { className: "filter" }, input, count));
}

for (const link of document.querySelectorAll("a[data-solver]")) {
  link.onclick = () => {
    const input = filters[link.hash.slice(1)];
    input.value = `"${link.textContent}"`;
    input.oninput();
  };
}

const dialog = document.getElementById("run");
if (dialog) {
  const { columns, runs } = JSON.parse(document.getElementById("details").textContent);
  const show = (key) => {
    if (!Object.hasOwn(runs, key)) return;
    const cell = (text) => element("td", { className: "text" }, text);
    const files = runs[key].files.map(([name, href]) => element("li", {}, element("a", { href }, name)));
    const rows = columns.flatMap((name, k) =>
      runs[key].cells[k] ? [element("tr", {}, cell(name), cell(runs[key].cells[k]))] : []);
    dialog.replaceChildren(
      element("form", { method: "dialog" }, element("button", {}, "Close")),
      element("h3", {}, `Run ${key}`),
      element("ul", {}, ...files),
      element("p", { className: "note" }, "Its instance in Python: ",
        element("code", {}, `qipm.load_study(folder).instance("${key}")`)),
      element("table", {}, ...rows),
    );
    if (!dialog.open) dialog.showModal();
  };
  const follow = (hash) => hash.startsWith("#run-") && show(hash.slice(5));
  document.addEventListener("click", (event) => follow(event.target.closest("a")?.hash ?? ""));
  addEventListener("hashchange", () => follow(location.hash));
  follow(location.hash);
}

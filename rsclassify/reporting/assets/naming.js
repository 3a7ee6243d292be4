// The class table: names and colours, kept across reloads, and saved as CSV.

const rows = findAll("#classes tbody tr");
const nameField = (entry) => find("[type=text]", rows[entry]);
const storageKey = `rsclassify ${data.key}`;
const COVERS = [
  "water",
  "forest",
  "grassland",
  "cropland",
  "shrubland",
  "wetland",
  "bare",
  "built",
];

function csvCell(name) {
  // A spreadsheet would run what starts like a formula. `relabel` takes the apostrophe off again.
  const text = /^[=+\-@\t\r']/.test(name) ? `'${name}` : name;
  return /[",;|\t\r\n]|^ | $/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function download() {
  const lines = classes.map(({ id, name, color }) => `${id},${csvCell(name)},${color}\r\n`);
  const file = new Blob(["\ufeffid,name,color\r\n", ...lines], { type: "text/csv;charset=utf-8" });
  save(file, data.table);
}

function colorFor(own) {
  if (own.picked || !conventional(own.name)) return undefined;
  const taken = classes.filter((other) => other !== own).map(({ color }) => channels(color));
  const digits = usualColor(own.name, taken).map((value) => value.toString(16).padStart(2, "0"));
  return `#${digits.join("")}`;
}

/** A class takes the colour of those that it joins, or else its name's, unless one was picked. */
function rename(entry, name) {
  const own = classes[entry];
  own.name = name.trim() || defaultName(entry);
  own.ownColor ??= own.color;
  const namesake = classes.find((other) => other !== own && sameCover(other.name, own.name));
  own.color = namesake?.color ?? colorFor(own) ?? own.ownColor;
}

function recolor(entry, color) {
  for (const other of classes)
    if (sameCover(other.name, classes[entry].name))
      Object.assign(other, { color, ownColor: color, picked: true });
}

function showLegend() {
  const firstOf = new Map();
  classes.forEach(({ id, name, color }, entry) => {
    const key = coverKey(name);
    if (!firstOf.has(key)) firstOf.set(key, id);
    const field = nameField(entry);
    if (field !== document.activeElement) field.value = name === field.placeholder ? "" : name;
    find("[type=color]", rows[entry]).value = color;
    const first = firstOf.get(key);
    find(".joined", rows[entry]).textContent = first === id ? "" : `joins ${first}`;
    document.body.style.setProperty(`--class${entry}`, color);
  });
  const named = classes.filter((_, entry) => isNamed(entry)).length;
  const left = firstOf.size < classes.length ? `, making ${firstOf.size}` : "";
  find("#tally").textContent = `${named} of ${classes.length} named${left}`;
}

function offerNames(except) {
  const typed = classes.filter((_, entry) => entry !== except && isNamed(entry));
  const names = new Set([...typed.map(({ name }) => name), ...COVERS]);
  find("#names").replaceChildren(...[...names].map((name) => new Option(name)));
}

function wireRow(row, entry) {
  const field = nameField(entry);
  const edited = (edit) => (event) => {
    edit(entry, event.currentTarget.value);
    announce("legend");
  };
  row.dataset.entry = entry;
  field.placeholder = defaultName(entry);
  field.addEventListener("input", edited(rename));
  find(".hint", row)?.addEventListener("click", edited(rename));
  find("[type=color]", row).addEventListener("input", edited(recolor));
  field.addEventListener("focus", () => {
    keep([entry]);
    offerNames(entry);
  });
  field.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || event.isComposing) return;
    event.preventDefault();
    const next = entry + (event.shiftKey ? -1 : 1);
    if (rows[next]) nameField(next).select();
    (rows[next] ? nameField(next) : find("#download")).focus();
  });
}

function useHints() {
  rows.forEach((row, entry) => {
    const hint = find(".hint", row);
    if (hint && !isNamed(entry)) rename(entry, hint.value);
  });
  announce("legend");
}

function reset() {
  if (!confirm("Discard the names and colours that you have given here?")) return;
  data.classes.forEach((original, entry) => (classes[entry] = { ...original }));
  announce("legend");
}

function startNaming() {
  withStorage((storage) => Object.assign(classes, JSON.parse(storage.getItem(storageKey))));
  on("legend", () =>
    withStorage((storage) => storage.setItem(storageKey, JSON.stringify(classes))),
  );
  on("legend", showLegend);
  rows.forEach(wireRow);
  pointable(find("#classes tbody"), markedEntry);
  find("#use-hints").hidden = !find(".hint");
  find("#use-hints").addEventListener("click", useHints);
  find("#reset").addEventListener("click", reset);
  find("#download").addEventListener("click", download);
  showLegend();
}

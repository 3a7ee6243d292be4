// What all parts of the page share. An *entry* is a class's place in the legend, from 0.

const find = (selector, within = document) => within.querySelector(selector);
const findAll = (selector, within = document) => [...within.querySelectorAll(selector)];

const data = JSON.parse(find("#data").textContent);
const classes = data.classes.map((entry) => ({ ...entry }));

// "legend": a name or colour changed; "highlight": other classes are lit; "redraw": the rest.
const changes = new EventTarget();
const announce = (kind) => changes.dispatchEvent(new Event(kind));
function on(kinds, listener) {
  for (const kind of kinds.split(" ")) changes.addEventListener(kind, listener);
}

let pointed = [];
let kept = [];
const lit = () => (pointed.length ? pointed : kept);

function point(entries) {
  if (String(entries) === String(pointed)) return;
  pointed = entries;
  announce("highlight");
}

function keep(entries) {
  [kept, pointed] = [entries, []];
  announce("highlight");
}

const toggle = (entries) => keep(String(entries) === String(kept) ? [] : entries);

/** Make an element highlight the entries that `entriesAt(event)` finds under the pointer. */
function pointable(target, entriesAt) {
  target.addEventListener("pointermove", (event) => point(entriesAt(event)));
  target.addEventListener("pointerleave", () => point([]));
  target.addEventListener("click", (event) => {
    if (!event.target.closest("input, .hint")) toggle(entriesAt(event));
  });
}

function markedEntry(event) {
  const marked = event.target.closest("[data-entry]");
  return marked ? [Number(marked.dataset.entry)] : [];
}

function showHighlight() {
  document.body.classList.toggle("highlighting", lit().length > 0);
  for (const marked of findAll("[data-entry]")) {
    const entry = Number(marked.dataset.entry);
    marked.classList.toggle("lit", lit().includes(entry));
    marked.classList.toggle("kept", kept.includes(entry));
  }
}

// After classes have been joined, "Class 5" may be the name of class 3.
const isDefault = (name) => /^Class \d+$/.test(name);
const isNamed = (entry) => !isDefault(classes[entry].name);

function defaultName(entry) {
  const { id, name } = data.classes[entry];
  return isDefault(name) ? name : `Class ${id}`;
}

function titleOf(entry) {
  const { id, name } = classes[entry];
  return name === `Class ${id}` ? name : `${id} ${name}`;
}

function add(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

/** A canvas's context, cleared, sharp on any screen, and measured in CSS pixels. */
function contextOf(canvas) {
  canvas.width = Math.round(canvas.clientWidth * devicePixelRatio);
  canvas.height = Math.round(canvas.clientHeight * devicePixelRatio);
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  return context;
}

/** The inverse of `pack` in pictures.py. */
async function unpack(text) {
  const deflated = new Blob([Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0))]);
  const stream = deflated.stream().pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const values = new Uint16Array(bytes.length / 2);
  for (let n = 0; n < values.length; n++) values[n] = bytes[n] + 256 * bytes[values.length + n];
  return values;
}

/** A browser may deny a local file its storage. Then names last only until the page closes. */
function withStorage(use) {
  try {
    use(localStorage);
  } catch {}
}

function save(file, name) {
  const link = add(document.body, "a", { href: URL.createObjectURL(file), download: name });
  link.click();
  link.remove();
}

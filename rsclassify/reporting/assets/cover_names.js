// When two names are one cover, as `cover_key` in naming/covers.py has it.

/** JavaScript has no case folding. This comes to the same, but would turn a dotless i into i. */
const foldCase = (letter) =>
  letter === "\u0131" ? letter : letter.toLowerCase().toUpperCase().toLowerCase();

function coverKey(name) {
  const trimmed = name.replace(/[\p{White_Space}\x1c-\x1f]/gu, " ").replace(/^ +| +$/g, "");
  const folded = [...trimmed.normalize("NFD")].map(foldCase).join("");
  return folded.normalize("NFC").replace(/[ _-]+/g, " ");
}

const sameCover = (first, second) => coverKey(first) === coverKey(second);

// Finding a street, a segment, a counting site or a marker's number, as people type them.
const MOST_FOUND = 8, LONGEST_ABBREVIATION = 4, SITE_MISFIT = 4;
const wordsOf = text => text.normalize("NFKD").replace(/\p{M}|['’]/gu, "").toUpperCase().match(/[\p{L}\p{N}]+/gu) ?? [];

// "Rd", "Blvd" and "St" are letters of Road, Boulevard and Saint, in order and from the first.
function abbreviates(short, long) {
  if (short.length > LONGEST_ABBREVIATION || short[0] !== long[0] || /\d/.test(short)) return false;
  let at = 0;
  return [...short].every(letter => (at = long.indexOf(letter, at) + 1) > 0);
}

function wordMisfit(typed, word) {
  if (word === typed) return 0;
  if (word.startsWith(typed)) return 1;
  if (abbreviates(typed, word)) return word.endsWith(typed.at(-1)) ? 1.5 : 4;
  if (abbreviates(word, typed) || (word.length > LONGEST_ABBREVIATION && typed.startsWith(word))) return 5;
  return Infinity;
}

// 0 for the same words, more for a looser match, and Infinity for none. Each typed word needs a word of its own.
function misfit(typed, words) {
  const [wanted, joined] = [typed.join(""), words.join("")], free = [...words];
  if (wanted === joined) return 0;
  const costs = typed.map(each => {
    const options = free.map(word => wordMisfit(each, word)), least = Math.min(...options);
    free.splice(options.indexOf(least), 1);
    return least;
  });
  const byWords = Math.min(...costs) < 5 || words[0]?.length > LONGEST_ABBREVIATION && wanted.startsWith(words[0]) ? costs.reduce((a, b) => a + b) : Infinity;
  return 0.1 + free.length / 10 + Math.min(byWords, joined.includes(wanted) ? 3 * typed.length : Infinity);
}

let findable; // [what the offer says, its words, its rows, whether it is a number or an ID], made at the first key
function everythingFindable() {
  const entries = (coded, say, split = text => [text], exactly = false) => {
    const holders = new Map();
    rows.forEach(row => split(textOf(coded, row)).forEach(text => holders.has(text) ? holders.get(text).push(row) : holders.set(text, [row])));
    return [...holders].map(([text, some]) => [say(text), wordsOf(text), some, exactly]);
  };
  const details = Object.fromEntries(data.details);
  const numbered = data.markers.filter(({ label }) => /^\d+$/.test(label));
  return [
    ...numbered.map(({ label, row }) => [`No. ${label}: ${textOf(data.names, row) || textOf(details.Segment, row)}`, [label], [row], true]),
    ...entries(details.Segment, text => `Segment ${text}`, undefined, true),
    ...entries(data.names, text => text),
    ...entries(details["Counting site"], text => `Counting site ${text}`, text => text.split("; ")),
  ];
}

function search() {
  const text = byId("search").value.trim(), typed = wordsOf(text);
  if (!typed.length) return byId("found").replaceChildren();
  const [, kind = "", bare] = typed.join(" ").match(/^(?:(RANK|NO|NUMBER|SITE|LOCATION|SEGMENT) )?(.*)/);
  const offers = (findable ??= everythingFindable()).map(([says, words, some, exactly]) => {
    if (!exactly) { // a site's name often holds its streets', and those come first
      const cost = misfit(typed, words);
      return [cost + (cost && says.startsWith("Counting site") ? SITE_MISFIT : 0), says, some];
    }
    const same = [bare, typed.join(" ")].includes(words.join(" ")), ofKind = (kind === "SEGMENT") === says.startsWith("Segment");
    if (same) return [-(says.endsWith(` ${text}`) && isNaN(text)) - ofKind, says, some]; // "a-1" before "A_1"
    return [bare.length > 2 && words.join(" ").includes(bare) ? 10 + words.join("").length : Infinity, says, some];
  }).filter(([cost]) => cost < Infinity).sort((a, b) => a[0] - b[0]).slice(0, MOST_FOUND);
  const buttons = offers.map(([, says, some]) => make("button", says, { onclick: () => { byId("found").replaceChildren(); goTo(some); } }));
  byId("found").replaceChildren(...(buttons.length ? buttons : [make("span", "No street, segment or site of that name")]));
}

function listenToSearch() {
  const field = byId("search"), list = byId("found");
  field.addEventListener("input", search);
  byId("finder").addEventListener("keydown", event => {
    const stops = [field, ...list.querySelectorAll("button")], step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step) {
      event.preventDefault();
      stops[stops.indexOf(event.target) + step]?.focus();
    } else if (event.key === "Enter" && event.target === field && !event.isComposing) {
      search();
      list.querySelector("button")?.click();
    } else if (event.key === "Escape") list.replaceChildren();
  });
  document.addEventListener("click", event => { if (!event.target.closest("#finder")) list.replaceChildren(); });
  search(); // what was typed while the map loaded
}

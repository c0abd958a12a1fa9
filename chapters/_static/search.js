// The search page. oatcore/book/_search.py writes searchindex.js, which calls searchBook with each page's passages.
"use strict";

globalThis.searchBook = (pages) => {
  const { document } = globalThis;
  const WORD = /\d+(?:\.\d+)+|[\p{L}\p{N}]+/gu;
  const SYNONYMS = { β: "beta", γ: "gamma", figure: "fig", photoacoustic: "optoacoustic" };
  const EXCERPT = 260;

  // One form for the singular and the plural, and for British and American spelling.
  function stem(word) {
    const singular = word.toLowerCase().replace(/ies$/, "y").replace(/(?<=..[^s])s$/, "");
    return (Object.hasOwn(SYNONYMS, singular) ? SYNONYMS[singular] : singular)
      .replace(/ter(ed)?$/, (_, past) => (past ? "tred" : "tre"))
      .replace(/(?<=..[iy])z/, "s")
      .replace(/(?<=...)our/, "or")
      .replace(/^artifact/, "artefact");
  }
  const stems = (text) => (text.match(WORD) ?? []).map(stem);
  const phrase = (text) => ` ${stems(text).join(" ")} `;

  const query = new URLSearchParams(location.search).get("q") ?? "";
  const wanted = stems(query);
  const whole = phrase(query);
  // A longer word may be the start of one: "regular" finds "regularisation".
  const matches = (word, part) => word === part || (part.length > 3 && word.startsWith(part));

  // Where the words are defined or shown comes before where they are only used.
  function score({ kind, text, terms }) {
    const words = stems(text);
    if (!wanted.every((part) => words.some((word) => matches(word, part)))) return 0;
    if (!` ${words.join(" ")} `.includes(whole)) return kind.startsWith("h") ? 1.5 : 1;
    if (query.startsWith("--") && terms.split(/[ ,]/).includes(query.trim())) return 7;
    const defined = terms.split(" | ").map(phrase);
    const names = (term) => term.endsWith(whole) && term.split(" ").length <= wanted.length + 4;
    const bracketed = (text.match(/\(.+?\)/g) ?? []).some((part) => phrase(part) === whole);
    // A name in the API, such as sweep_beta, is defined only by the whole of its last part.
    if (terms.startsWith("oatcore.")) {
      return phrase(terms.split(".").at(-1)) === whole || defined[0] === whole ? 4.5 : 2;
    }
    if (defined.some(names) || (terms && bracketed)) return kind === "dt" ? 5 : 6;
    if (kind === "caption" && phrase(text).startsWith(whole) && wanted[0] === "fig") return 6;
    if (kind === "caption" && phrase(text).includes(` paper s${whole}`)) {
      return words.includes("counterpart") ? 6 : 3;
    }
    return kind.startsWith("h") ? 4 : 2;
  }

  function excerpt(text) {
    const found = [...text.matchAll(WORD)].filter(([word]) =>
      wanted.some((part) => matches(stem(word), part))
    );
    const first = found.find(({ index }) => phrase(text.slice(index)).startsWith(whole)) ?? found[0];
    const start = text.lastIndexOf(" ", (first?.index ?? 0) - EXCERPT / 3) + 1;
    const end = text.length - start > EXCERPT ? text.lastIndexOf(" ", start + EXCERPT) : text.length;
    const parts = [start ? "… " : ""];
    let done = start;
    for (const { 0: word, index } of found.filter(({ index }) => index >= start && index < end)) {
      parts.push(text.slice(done, index), element("mark", word));
      done = index + word.length;
    }
    return element("p", ...parts, text.slice(done, end), end < text.length ? " …" : "");
  }

  function element(name, ...children) {
    const made = document.createElement(name);
    made.append(...children);
    return made;
  }

  function result({ passage, page, next }) {
    const link = element("a", passage.title === page ? page : `${page} › ${passage.title}`);
    const shown = passage.kind.startsWith("h") ? (next ?? passage) : passage;
    link.href = passage.url;
    // For page.js, which marks the passage.
    link.onclick = () =>
      sessionStorage.setItem("oatcore-found", shown.kind === "dt" ? shown.terms : shown.text);
    return element("li", link, excerpt(shown.text));
  }

  const best = new Map();
  for (const passages of wanted.length ? pages : []) {
    passages.forEach((passage, index) => {
      const points = score(passage);
      if (points > (best.get(passage.url)?.points ?? 0)) {
        best.set(passage.url, { passage, points, page: passages[0].title, next: passages[index + 1] });
      }
    });
  }
  // The front page only sums up, so it yields to a chapter.
  const rank = ({ passage, points }) => points - (passage.url.startsWith("index.") ? 1.75 : 0);
  const results = [...best.values()].sort((a, b) => rank(b) - rank(a));

  document.addEventListener("DOMContentLoaded", () => {
    if (!wanted.length) return;
    for (const input of document.querySelectorAll("input[name=q]")) input.value = query;
    const list = element("ul", ...results.map(result));
    list.className = "search";
    const count = `${results.length || "No"} ${
      results.length === 1 ? "place has" : "places have"
    } these words.`;
    document.getElementById("search-results").append(element("p", count), list);
  });
};

// Fits equations and tables to a narrow page, with book.css, and mends what the theme leaves undone.
"use strict";

(() => {
  const { document, requestAnimationFrame, ResizeObserver } = globalThis;
  const all = (selector, within = document) => [...within.querySelectorAll(selector)];

  // MathJax 3 breaks no lines. So each equation is cut into nested pieces, which wrap. These are the places to cut, the
  // best first: wide spaces, the later links of a chain of relations, terms, the first relation, and factors.
  const BREAKS = [
    (node) => gap(node.previousSibling) >= 1,
    (node, run) => isRelation(node) && run.some(isRelation),
    (node) => isSign(node, "+−") && node.getAttribute("space") === "3",
    (node) => isRelation(node),
    (node) => gap(node.previousSibling) > 0 || node.matches("mjx-mrow, mjx-munder, mjx-munderover"),
  ];
  // MathJax names a character in a class, as in mjx-c3D.
  const characters = (node) =>
    all("mjx-c", node).map((c) => String.fromCodePoint(parseInt(c.className.slice(5), 16) || 32));
  const isSign = (node, signs) => node.matches("mjx-mo") && signs.includes(characters(node)[0]);
  const isRelation = (node) => isSign(node, "=≈≤≥∝→←⇒⟹");
  const gap = (node) =>
    parseFloat(node?.matches("mjx-mstyle, mjx-mspace") && (node.firstChild ?? node).style.width);

  function wrapped(nodes, [breaksBefore, ...finer]) {
    if (!breaksBefore) return nodes;
    const runs = [];
    let brackets = 0;
    for (const node of nodes) {
      if (!runs.length || (!brackets && breaksBefore(node, runs.at(-1)))) runs.push([]);
      runs.at(-1).push(node);
      for (const character of characters(node)) {
        brackets += "([".includes(character) - ")]".includes(character);
      }
    }
    return runs.map((run) => {
      const piece = document.createElement("span");
      piece.className = finer.length ? "pieces" : "piece";
      piece.append(...wrapped(run, finer));
      return piece;
    });
  }

  function breakEquations() {
    for (const math of all("div.math mjx-math")) {
      const nodes = [...math.children];
      math.append(...wrapped(nodes, BREAKS));
      // The style sheet's gap stands in for a wide space, since it takes no room at the end of a line.
      for (const node of nodes) if (gap(node) >= 1 && !node.nextSibling) node.remove();
      math.classList.add("pieces");
    }
  }

  // A table that is too wide shows each row as a card, in which a cell repeats its column's title.
  function labelTables() {
    for (const table of all("article table.table:has(thead)")) {
      const titles = all("thead th", table);
      for (const cell of all("tbody td", table)) {
        cell.classList.toggle("long", cell.textContent.length > 45);
        cell.classList.toggle("blank", !cell.textContent.trim());
        const label = document.createElement("span");
        label.className = "column-title";
        label.append(...titles[cell.cellIndex].cloneNode(true).childNodes);
        cell.prepend(label);
      }
    }
  }

  function fitTables() {
    for (const table of all("article table.table:has(thead)")) {
      table.classList.remove("cards");
      table.classList.toggle("cards", table.offsetWidth > table.parentElement.clientWidth + 1);
    }
  }

  function markWhatWasFound() {
    const squeezed = (text) => text.replace(/\s/g, "");
    const pieces = (sessionStorage.getItem("oatcore-found") ?? "").split("…").map(squeezed);
    sessionStorage.removeItem("oatcore-found");
    const clue = pieces.sort((a, b) => b.length - a.length)[0].slice(0, 30);
    const found = clue &&
      all(":target :is(p, caption, dt)").find((passage) => squeezed(passage.textContent).includes(clue));
    if (!found) return;
    found.classList.add("found");
    // At the window's edge, any late change of layout would push it out of sight.
    found.scrollIntoView({ behavior: "instant", block: "center" });
  }

  addEventListener("load", async () => {
    await globalThis.MathJax?.startup?.promise;
    breakEquations();
    labelTables();
    await document.fonts.ready;
    // A table is also measured when its solution is unfolded, or the phone is turned.
    const observer = new ResizeObserver(() => requestAnimationFrame(fitTables));
    for (const table of all("article table.table")) observer.observe(table.parentElement);
    fitTables();
    markWhatWasFound();
    document.documentElement.classList.add("fitted");
  });

  // A solution's bar understands only a click on itself, and not on the exercise's name within it.
  addEventListener("click", (event) => {
    const bar = event.target.closest(".admonition.dropdown > .admonition-title");
    if (!bar || bar === event.target) return;
    event.preventDefault();
    event.stopPropagation();
    bar.click();
  }, { capture: true });

  // On a phone the list of sections would stay over the section that was chosen.
  addEventListener("click", ({ target }) => {
    if (target.closest(".bd-sidebar-secondary a")) {
      document.getElementById("pst-secondary-sidebar-checkbox").checked = false;
    }
  });
})();

// @ts-check
// Every page works without this script. It adds live refresh, a print button, a search of long lists, a count of ticked findings, and the demo's sign-in link.

const REFRESH_MILLISECONDS = 2000;

/**
 * Fetches the page again and updates each element marked `data-live`, unless it holds the focus or selected text.
 * @returns {Promise<void>}
 */
async function refresh() {
  const response = await fetch(location.href, { signal: AbortSignal.timeout(15000) });
  if (response.redirected) return location.assign(response.url);
  if (!response.ok) throw new Error(response.statusText);
  const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
  for (const part of document.querySelectorAll("[data-live]")) {
    const copy = fresh.getElementById(part.id);
    const selected = getSelection()?.isCollapsed === false && getSelection()?.containsNode(part, true);
    if (copy && copy.innerHTML !== part.innerHTML && !part.querySelector(":focus") && !selected) {
      part.replaceChildren(...copy.childNodes);
    }
  }
}

/**
 * Refreshes the page for as long as it is open and visible, and shows `staleNotice` while that fails.
 * @param {HTMLElement} staleNotice
 * @returns {Promise<void>}
 */
async function keepFresh(staleNotice) {
  for (;;) {
    await new Promise((resolve) => setTimeout(resolve, REFRESH_MILLISECONDS));
    if (!document.hidden) {
      staleNotice.hidden = await refresh().then(
        () => true,
        () => false,
      );
    }
  }
}

const staleNotice = document.getElementById("stale");
if (staleNotice) keepFresh(staleNotice);

/**
 * @param {string} text
 * @returns {string} The text without case and accents.
 */
const folded = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();

for (const search of document.querySelectorAll("label.search")) {
  const input = search.querySelector("input");
  const list = search.closest("fieldset");
  search.removeAttribute("hidden");
  // Enter in the search box would otherwise submit the report.
  input?.addEventListener("keydown", (event) => event.key === "Enter" && event.preventDefault());
  input?.addEventListener("input", () => {
    const words = folded(input.value).split(/\s+/);
    let matches = 0;
    for (const choice of list?.querySelectorAll(".choices label") ?? []) {
      const text = folded(choice.textContent ?? "");
      const isMatch = words.every((word) => text.includes(word));
      matches += Number(isMatch);
      choice.toggleAttribute("hidden", !isMatch && !choice.querySelector(":checked"));
    }
    list?.querySelector(".no-match")?.toggleAttribute("hidden", matches > 0);
  });
}

const tickAll = document.getElementById("all");
if (tickAll instanceof HTMLInputElement) {
  const rows = [...document.getElementsByName("finding")].filter((row) => row instanceof HTMLInputElement);
  tickAll.form?.addEventListener("change", (event) => {
    if (event.target === tickAll) for (const row of rows) row.checked = tickAll.checked;
    else if (!rows.some((row) => row === event.target)) return;
    const ticked = rows.filter((row) => row.checked).length;
    tickAll.checked = ticked === rows.length;
    document.getElementById("ticked")?.replaceChildren(`${ticked} of ${rows.length} ticked`);
  });
}

const printButton = document.getElementById("print");
if (printButton) {
  printButton.hidden = false;
  printButton.addEventListener("click", () => print());
}

// The demo's sign-in link carries its token in the URL's fragment, which a browser never sends to a server.
const token = document.getElementById("token");
if (token instanceof HTMLInputElement && location.hash.length > 1) {
  token.value = decodeURIComponent(location.hash.slice(1));
  history.replaceState(null, "", location.pathname);
  token.form?.submit();
}

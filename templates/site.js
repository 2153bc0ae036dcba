// @ts-check
// Every page works without this. It adds live refresh, and the demo's sign-in link.

const REFRESH_MILLISECONDS = 2000;

/**
 * Replaces the parts marked `data-live` with their fresh copies, except one that is being used.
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

// A fragment never reaches a server, so a link can carry a token in it.
const token = document.getElementById("token");
if (token instanceof HTMLInputElement && location.hash.length > 1) {
  token.value = decodeURIComponent(location.hash.slice(1));
  history.replaceState(null, "", location.pathname);
  token.form?.submit();
}

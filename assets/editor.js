// The browser's part of cpa_app/editor. Orders go to the server one at a time, each with the
// form's values of that moment, so a slow answer never undoes a later edit.
(function () {
  "use strict";

  const TYPING_PAUSE_MS = 250;
  const PATIENCE_MS = 60000;
  const LINK_PREFIX = "#case=";

  const queue = [];
  let serial = 0;
  let typingTimer = null;
  let answerTimer = null;
  let lost = false;

  const setData = (id, data) => window.dash_clientside.set_props(id, { data });

  function advance() {
    if (!answerTimer && queue.length) {
      serial += 1;
      // Dash holds back the state bar's callback until the order is answered.
      const { set_props: set } = window.dash_clientside;
      set("run-state", { "data-state": "updating", "data-check": "none" });
      set("run-badge", { children: "Updating…" });
      set("run-check", { children: "" });
      setData("case-order", { ...queue.shift(), serial });
      answerTimer = setTimeout(() => settle(true), PATIENCE_MS);
    }
    setData("case-busy", answerTimer || typingTimer ? "busy" : lost ? "lost" : "idle");
  }

  function settle(gaveUp) {
    clearTimeout(answerTimer);
    answerTimer = null;
    lost = gaveUp;
    advance();
  }

  function send(order) {
    clearTimeout(typingTimer);
    typingTimer = null;
    if (order.do !== "edit" || !queue.length) queue.push(order);
    advance();
  }

  // A link is taken off the address once read, so that a reload keeps the edits made since.
  function takeLink() {
    const fragment = window.location.hash;
    if (!fragment.startsWith(LINK_PREFIX)) return null;
    history.replaceState(null, "", window.location.pathname + window.location.search);
    window.dispatchEvent(new PopStateEvent("popstate")); // Dash keeps its own copy of the address.
    return { do: "open-link", fragment };
  }

  async function copyLink() {
    const link = document.getElementById("case-link");
    if (!link) return;
    // Pages served over plain HTTP have no navigator.clipboard.
    const copied = await (navigator.clipboard?.writeText(link.href).then(() => true, () => false) ?? false);
    const words = copied || copyBySelection(link.href) ? "It is copied." : "Right-click it to copy it.";
    window.dash_clientside.set_props("case-copied", { children: words });
  }

  function copyBySelection(text) {
    const fill = (event) => {
      event.clipboardData.setData("text/plain", text);
      event.preventDefault();
    };
    document.addEventListener("copy", fill);
    const copied = document.execCommand("copy");
    document.removeEventListener("copy", fill);
    return copied;
  }

  function showEditor() {
    document.body.dataset.editor = "open";
    window.dispatchEvent(new Event("resize"));
  }

  function unfold(element) {
    for (let fold = element.closest("details"); fold; fold = fold.parentElement.closest("details")) fold.open = true;
  }

  // The button that was pressed has been drawn over, so the focus goes to what took its place.
  function focusValue(path, tries = 100) {
    const paths = path.startsWith("pipe.") && !path.endsWith("factor") ? ["pipe.flow", "pipe.velocity"] : [path];
    const boxes = [...document.querySelectorAll("#editor input[type=text][id^='{']")].filter((box) =>
      paths.some((each) => `${JSON.parse(box.id).path}.`.startsWith(`${each}.`)));
    const box = boxes.find((each) => !each.value) || boxes[0];
    if (!box || document.activeElement.dataset.order) return void (tries && setTimeout(() => focusValue(path, tries - 1), 50));
    unfold(box);
    if (document.activeElement === document.body) box.focus();
  }

  function revealError() {
    showEditor();
    const error = document.querySelector("#editor .field-error:not(:empty)");
    if (!error) return;
    unfold(error);
    error.scrollIntoView({ block: "center" });
    error.closest(".field")?.querySelector("input, textarea, button")?.focus();
  }

  // Returns the error's text for the slot nearest to its field, and nothing for the others.
  function placeError(reply, runProblem, slots) {
    const problem = reply?.problem || runProblem;
    if (!problem) return slots.map(() => "");
    const hasSlot = slots.some(({ path }) => path === problem.field);
    const field = hasSlot ? problem.field : problem.field.replace(/^(pipe\.(?:segments\.\d+\.)?)velocity$/, "$1flow");
    const fits = slots.map(({ path }) => (!path || `${field}.`.startsWith(`${path}.`) ? path.length : -1));
    const nearest = fits.indexOf(Math.max(...fits));
    const rest = field.slice(fits[nearest]).replace(/^\./, "").replace(/^(\d+)\b/, "row $1").replaceAll(".", " ");
    const text = rest ? `${rest}: ${problem.cause}` : problem.cause;
    const sentence = rest && !/^(row \d|length|diameter|flow)/.test(rest) ? text : text[0].toUpperCase() + text.slice(1);
    return slots.map((_, index) => (index === nearest ? sentence : ""));
  }

  const linkAtStart = takeLink();

  // Set before the server answers, so that a first visit is not met by grey cards.
  document.body.classList.toggle("first-visit", !linkAtStart && !sessionStorage["case-saved"]);

  window.addEventListener("hashchange", () => {
    const order = takeLink();
    if (order) send(order);
  });

  document.addEventListener("click", (event) => {
    const button = event.target.closest("button");
    if (button?.dataset.order) send(JSON.parse(button.dataset.order));
    if (button?.id === "run-reveal") revealError();
  });

  window.dash_clientside = Object.assign(window.dash_clientside || {}, {
    editor: {
      send,
      start: () => send(linkAtStart || { do: "edit" }),
      touched() {
        const isTyping = document.activeElement?.matches("textarea, input[type=text]");
        clearTimeout(typingTimer);
        typingTimer = setTimeout(() => send({ do: "edit" }), isTyping ? TYPING_PAUSE_MS : 0);
        advance();
      },
      answered(reply) {
        if (reply.serial !== serial) return;
        setTimeout(() => settle(false));
        if (reply.do === "link") setTimeout(copyLink, 50);
        document.body.classList.toggle("first-visit", reply.is_untouched);
        if (reply.do === "new") for (const name of ["main", "source"]) document.getElementById(`section-${name}`).open = true;
        if (reply.do === "new" || (reply.do === "open-file" && reply.is_refused)) showEditor();
        if (["spread", "fix"].includes(reply.do) && !reply.is_refused) setTimeout(() => focusValue(reply.path), 50);
        if (reply.has_msx) document.getElementById("section-chemistry").open = true;
        if (reply.do.startsWith("open-") || reply.is_refused) document.getElementById("editor").scrollTop = 0;
      },
      fromPage: (edit) => void (edit && send({ do: "page", edit })),
      fromLab: (source) => void (source && send({ do: "lab", source })),
      example(name) {
        if (name) send({ do: "example", name });
        return null;
      },
      placeError,
    },
  });
})();

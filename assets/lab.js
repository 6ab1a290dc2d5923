// The browser's part of cpa_app/editor/lab_import.py: opening and closing the dialog, and its keyboard.
(function () {
  "use strict";

  const TYPING_PAUSE_MS = 300;
  let typingTimer = null;

  const set = (id, props) => window.dash_clientside.set_props(id, props);
  const element = (id) => document.getElementById(id);

  // The last reading goes first, so that it cannot be accepted for another table.
  function read(table) {
    clearTimeout(typingTimer);
    set("lab-reading", { data: null });
    typingTimer = setTimeout(() => set("lab-table", { data: table }), table?.text ? TYPING_PAUSE_MS : 0);
  }

  function open(file) {
    set("lab-name", { children: file ? file.name : "Paste a column or a table, with its header if it has one." });
    set("lab-paste-field", { hidden: Boolean(file) });
    set("lab-overlay", { hidden: false });
    if (file) read(file);
    setTimeout(() => element(file ? "lab-dialog" : "lab-paste").focus(), 50);
  }

  function close() {
    set("lab-overlay", { hidden: true });
    set("lab-upload", { contents: null }); // So that the same file can be dropped again.
    set("lab-paste", { value: "" });
    read(null);
    element("lab-open").focus();
  }

  // Caught before Dash reads the file, which for a huge one would stall the page.
  function refuseLargeFile(event) {
    if (!event.target.closest?.("#lab-upload")) return;
    const [file] = event.dataTransfer?.files || event.target.files || [];
    if (!file || (file.size && file.size <= Number(element("lab-import").dataset.maxBytes))) return;
    event.preventDefault();
    event.stopPropagation();
    open(file.size ? { name: file.name, too_large: true } : { name: file.name, contents: "" });
    if (event.type === "change") event.target.value = "";
  }

  function keepFocusInside(event) {
    const dialog = element("lab-dialog");
    const stops = [...dialog.querySelectorAll("button:enabled, textarea, input:enabled")].filter((each) => each.offsetParent);
    const [first, last] = event.shiftKey ? [stops.at(-1), stops[0]] : [stops[0], stops.at(-1)];
    if (event.target === last || event.target === dialog) {
      event.preventDefault();
      first.focus();
    }
  }

  document.addEventListener("drop", refuseLargeFile, true);
  document.addEventListener("change", refuseLargeFile, true);
  document.addEventListener("click", (event) => {
    if (event.target.id === "lab-open") open(null);
    if (event.target.id === "lab-cancel") close();
  });
  document.addEventListener("keydown", (event) => {
    if (!event.target.closest?.("#lab-dialog") || event.target.closest(".dash-dropdown-content")) return;
    if (event.key === "Escape") close();
    if (event.key === "Tab") keepFocusInside(event);
  });

  window.dash_clientside = Object.assign(window.dash_clientside || {}, {
    lab: {
      openFile(file, contents) {
        const isTooLarge = file.size > Number(element("lab-import").dataset.maxBytes);
        document.body.dataset.editor = "open";
        element("section-source").open = true;
        open(isTooLarge ? { name: file.name, too_large: true } : { name: file.name, contents: file.size ? contents : "" });
      },
      dropped: (contents, name) => void (contents && open({ name, contents })),
      pasted(text) {
        if (element("lab-paste")?.offsetParent) read({ name: "pasted text", text: text || "" });
      },
      ready: (source, hold, unknown, checked, species, hasOneSpecies) =>
        !(source && (species || hasOneSpecies) && (unknown.length || (hold && hold === checked))),
      accept(_, source, hold, unknown, node, species) {
        setTimeout(close);
        return source && { ...source, ...(node && { node }), ...(species && { species }), mean_hold: unknown.length ? null : hold.trim() };
      },
    },
  });
})();

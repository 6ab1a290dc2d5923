// One opener for every file, picked or dropped anywhere. It knows a file by its content.
(function () {
  "use strict";

  const SNIFFED_BYTES = 2000000;
  const MOST_BYTES_SENT = 41000001; // One more than the server accepts, so that it can say so.
  const SCENARIO = /^\s*(format\s*=|\[\[?(pipe|network|chemistry|source|run)\b)/m;
  const NETWORK = /^\s*\[(junctions|reservoirs|tanks|pipes)\]/im;
  const CHEMISTRY = /^\s*\[specie/im;
  const MOST_CHEMISTRY_BYTES_SENT = 500001;

  async function kindOf(file) {
    // Dropping the NULs reads UTF-16 well enough for this.
    const text = (await file.slice(0, SNIFFED_BYTES).text()).replace(/[\0\ufeff\ufffd]/g, "");
    // A scenario may carry the others' text, so the first to show is the file's own kind.
    const found = Object.entries({ scenario: SCENARIO, network: NETWORK, chemistry: CHEMISTRY })
      .map(([kind, pattern]) => ({ kind, at: text.search(pattern) }))
      .filter(({ at }) => at >= 0)
      .sort((a, b) => a.at - b.at);
    const kinds = found.map(({ kind }) => kind);
    // An .msx file has [PIPES] and [TANKS] too, in any order.
    if (kinds.length) return kinds[0] === "network" && kinds.includes("chemistry") ? "chemistry" : kinds[0];
    if (/\.toml$/i.test(file.name)) return "scenario";
    if (/\.msx$/i.test(file.name)) return "chemistry";
    return /\.(inp|net)$/i.test(file.name) ? "network" : "lab";
  }

  const dataUrl = (blob) => new Promise((resolve) => {
    const reader = new FileReader();
    reader.onload = () => resolve(reader.result);
    reader.readAsDataURL(blob);
  });

  async function upload(file, mostBytes) {
    return { name: file.name, content: file.size ? (await dataUrl(file.slice(0, mostBytes))).split(",").pop() : "" };
  }

  // A network and its chemistry go first, and as one, since what comes with them is about them.
  async function open(files) {
    const { editor, lab } = window.dash_clientside;
    const kinds = await Promise.all(files.map(kindOf));
    const [network, msx, scenario, table] = ["network", "chemistry", "scenario", "lab"].map((kind) => files[kinds.indexOf(kind)]);
    const send = (kind, file) => editor.send({ do: "open-file", kind, ...file });
    if (!document.querySelector(".with-case")) document.getElementById("nav-simulate").click();
    const chemistry = msx && (await upload(msx, MOST_CHEMISTRY_BYTES_SENT));
    if (network) send("network", { ...(await upload(network, MOST_BYTES_SENT)), chemistry });
    else if (chemistry) send("chemistry", chemistry);
    if (scenario) send("scenario", await upload(scenario, MOST_BYTES_SENT));
    if (table) lab.openFile(table, await dataUrl(table.slice(0, MOST_BYTES_SENT)));
  }

  const isOurs = (event) => event.dataTransfer?.types.includes("Files") && !event.target.closest?.("[id$='-upload']");

  document.addEventListener("dragover", (event) => {
    document.body.classList.toggle("dropping", Boolean(isOurs(event)));
    if (isOurs(event)) event.preventDefault();
  });
  document.addEventListener("dragleave", (event) => {
    if (!event.relatedTarget) document.body.classList.remove("dropping");
  });
  document.addEventListener("drop", (event) => {
    document.body.classList.remove("dropping");
    if (!isOurs(event)) return;
    event.preventDefault();
    open([...event.dataTransfer.files]);
  });
  document.addEventListener("click", (event) => {
    if (!event.target.closest(".opens-file")) return;
    const picker = Object.assign(document.createElement("input"), { type: "file", multiple: true });
    picker.addEventListener("change", () => open([...picker.files]));
    picker.click();
  });
})();

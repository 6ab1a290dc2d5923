// The browser's part of cpa_app/jobs: turns clicks into orders, and a job's status into words.
(function () {
  "use strict";

  // Dash stops asking after one failed request and tells nobody, so silence is timed here.
  const SILENT_MILLISECONDS = 30000;
  const silenceTimers = {};
  let lastSerial = 0;

  // Dash asks after a job at one fixed rate. The job's status says how much longer to wait.
  const pauses = {};
  const fetchNow = window.fetch.bind(window);
  window.fetch = async (address, options) => {
    const panel = String(address).includes("cacheKey=") && /"output":"([\w-]+)-outcome\./.exec(options?.body);
    const pause = panel && pauses[`${panel[1]}-job`];
    if (pause) await new Promise((resume) => setTimeout(resume, 1000 * pause));
    return fetchNow(address, options);
  };

  function triggeredBy(suffix) {
    const triggered = window.dash_clientside.callback_context.triggered || [];
    return triggered.some((trigger) => trigger.prop_id.endsWith(suffix) && trigger.value);
  }

  function order(request, cancelClicks, againClicks, previous) {
    const cancelled = triggeredBy("-cancel.n_clicks");
    if (!request && !(previous && (previous.request || previous.cancelled))) {
      return window.dash_clientside.no_update;
    }
    lastSerial += 1;
    return { request: cancelled ? null : request || null, cancelled, serial: lastSerial };
  }

  function setStore(panelId, part, data) {
    window.dash_clientside.set_props(panelId.replace(/-job$/, `-${part}`), { data });
  }

  function deliver(outcome, panelId) {
    if (!outcome) return;
    const { request, value, ...status } = outcome;
    // The serial makes the same answer to the same request a change, so that it is noticed.
    lastSerial += 1;
    if (status.state === "done") setStore(panelId, "done", { request, value, serial: lastSerial });
    setStore(panelId, "status", { ...status, serial: lastSerial });
  }

  function watchForSilence(panelId) {
    silenceTimers[panelId] = setTimeout(() => {
      if (document.hidden) return watchForSilence(panelId);
      if (!document.getElementById(panelId)) return;
      const message = "The server has stopped answering.";
      setStore(panelId, "status", { state: "failed", message, field: "" });
    }, SILENT_MILLISECONDS);
  }

  function show(order, status, panelId) {
    clearTimeout(silenceTimers[panelId]);
    if (!order || !order.request) {
      return order && order.cancelled
        ? ["job job-cancelled", "Cancelled.", null]
        : ["job job-idle", "", null];
    }
    // A status that predates the order belongs to the job before it.
    if (!status || triggeredBy("-order.data")) status = { state: "running" };
    pauses[panelId] = status.pause;
    const look = `job job-${status.state}`;
    if (status.state === "failed") return [look, status.message, null];
    if (status.state === "done") return ["job job-idle", "", null];
    watchForSilence(panelId);
    if (status.state === "cancelled") return window.dash_clientside.no_update;
    if (status.state === "waiting") {
      return [look, `Waiting for the server: place ${status.place} in the queue`, null];
    }
    const activity = status.activity || "Starting";
    const words = activity[0].toUpperCase() + activity.slice(1);
    if (!status.fraction) return [look, `${words}…`, null];
    return [look, `${words}: ${Math.round(100 * status.fraction)}%`, String(status.fraction)];
  }

  window.dash_clientside = Object.assign(window.dash_clientside || {}, {
    jobs: { order, deliver, show },
  });
})();

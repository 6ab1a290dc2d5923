// The browser's part of cpa_app/session/running.py. Every answer names the scenario that it is
// about, so one that arrives late is never taken for the current case's.
(function () {
  "use strict";

  const same = (a, b) => Boolean(a && b) && JSON.stringify(a) === JSON.stringify(b);
  const triggeredBy = (id) =>
    (window.dash_clientside.callback_context.triggered || []).some((each) => each.prop_id.startsWith(`${id}.`));
  const isAtWork = (status) => ["waiting", "running"].includes(status?.state);

  function order(plan, clicks, request, status) {
    // Several figures can miss one result, and its job is to go on.
    if (plan.key && same(request?.scenario, plan.scenario) && isAtWork(status) && !triggeredBy("run-start")) {
      return window.dash_clientside.no_update;
    }
    const wanted = plan.way === "job" || (plan.way === "offered" && triggeredBy("run-start"));
    return wanted ? { scenario: plan.scenario } : null;
  }

  // A stage other than 0 is a preview: a result that is still being sharpened or checked.
  function show(plan, done, status, shown) {
    const { no_update: unchanged } = window.dash_clientside;
    if (!plan) return unchanged;
    if (triggeredBy("run-done") && same(done?.request.scenario, plan.scenario)) {
      return { scenario: plan.scenario, ...done.value };
    }
    const { key, ...preview } = status?.preview || {};
    // Only the map can do without whole paths.
    const isOfUse = key && key === plan.key && (!preview.lacks_paths || document.getElementById("simulate-map"));
    const findings = plan.findings || (triggeredBy("run-status") && isOfUse && preview);
    const next = findings && { scenario: plan.scenario, ...findings };
    return next && !same(next, shown) ? next : unchanged;
  }

  // A change is passed on to every field of the form, so only a real one is.
  function problem(plan, status, before) {
    const found = currentProblem(plan, status);
    return found || before ? found : window.dash_clientside.no_update;
  }

  function currentProblem(plan, status) {
    if (triggeredBy("run-plan") && plan.way === "refused") return plan.problem;
    if (triggeredBy("run-status") && status?.state === "failed" && status.field) {
      return { field: status.field, cause: status.message.replace(`${status.field}: `, "") };
    }
    return plan?.problem || null;
  }

  function describe(busy, reply, document, plan, shown, runProblem, request, status, drawn) {
    const say = (state, badge, words = "", button = "", check = null) => {
      const verdict = check ? (check.agrees ? "agrees" : "disagrees") : "none";
      const label = { agrees: "✓ Agrees with Monte Carlo", disagrees: "Disagrees with Monte Carlo", none: "" };
      const [name, message] = [shown?.scenario.name || "", check?.message || ""];
      return [state, verdict, name, badge, words, label[verdict], message, message, button !== "run", button !== "reveal"];
    };
    const stale = (words, button) => say("stale", shown ? "Out of date" : "No result yet", words, button);
    if (busy === "lost") return stale("The server did not answer. Edit again or reload; your case is kept.");
    if (busy !== "idle") return say("updating", "Updating…");
    if (reply?.problem) return stale("The case has a mistake, so it has not been run.", "reveal");
    if (same(shown?.scenario, document)) {
      const isDrawn = same(drawn?.scenario, document) && drawn.stage === shown.stage;
      if (!shown.stage && !isDrawn && window.document.querySelector(".reports-drawn")) return say("updating", "Updating…");
      if (!shown.stage) return say("current", "Up to date", shown.reason, "", shown.check);
      return say("preview", isAtWork(status) ? "Sharpening…" : "Unfinished", shown.reason);
    }
    if (!same(plan?.scenario, document) || plan.way === "ready") return say("updating", "Updating…");
    if (runProblem) return stale("The case cannot be run as it is.", "reveal");
    if (!request) return stale(plan.words, "run");
    return stale(shown ? "The plots are of the case before your last change." : "");
  }

  window.dash_clientside = Object.assign(window.dash_clientside || {}, {
    running: { order, show, problem, describe },
  });
})();

// The browser's part of the Risk page's two questions, in cpa_app/views/risk.
(function () {
  "use strict";

  const same = (a, b) => JSON.stringify(a) === JSON.stringify(b);

  // An answer goes as soon as the case, the place or a control moves, ahead of the server's reply.
  function guard(about, document, location, view, ...controls) {
    if (!about) return [true, true];
    const [asked, ...askedControls] = about;
    const isOfThePlace = controls.length > 0 || (asked.location === view.location && location === view.location);
    const isCurrent = same(asked.scenario, document) && same(askedControls, controls) && isOfThePlace;
    return [!isCurrent, !isCurrent];
  }

  window.dash_clientside = Object.assign(window.dash_clientside || {}, {
    advice: {
      guard,
      doseForm: (places, measure, source, upper) => ({ dose: { places, measure, source, upper } }),
      undo: (clicks, applied) => (clicks && applied ? { changes: applied.undo } : window.dash_clientside.no_update),
    },
  });
})();

// Every component of a Dash page checks itself after each change to Dash's store, and one callback
// makes dozens of changes. Here they check once after a burst, and not at all after bookkeeping.
(function () {
  "use strict";

  // No page uses Dash's loading states: the state bar says what is pending.
  const BOOKKEEPING = new Set(["callbacks", "callbackJobs", "changed", "profile", "loading", "isLoading"]);

  function thinOut(store) {
    const subscribe = store.subscribe;
    store.subscribe = (listener) => {
      let seen = store.getState();
      const tell = () => {
        const [before, state] = [seen, (seen = store.getState())];
        if (Object.keys(state).some((key) => state[key] !== before[key] && !BOOKKEEPING.has(key))) listener();
      };
      // A box that is typed in loses its caret unless it hears at once.
      return subscribe(() => (window.event?.target instanceof Element ? tell() : queueMicrotask(tell)));
    };
  }

  // Dash adds its store to this list after its own observers subscribe, and before React does.
  window.dash_stores = Object.assign([], {
    push(store) {
      thinOut(store);
      return Array.prototype.push.call(this, store);
    },
  });
})();

// The side panel: what is selected, and the ways to select it by name.

import { detailsOf, solverDetails } from "./details.js";
import { byId, element, show } from "./dom.js";
import { overviewOf } from "./overview.js";

const MOST_SUGGESTIONS = 20;

export class Panel {
  constructor(scene, { select }) {
    const choose = ({ target }) => {
      const chosen = target.closest("[data-kind]");
      if (chosen) select({ ...chosen.dataset });
      else if (target.closest(".close")) select(null);
    };
    byId("panel").addEventListener("click", choose);
    byId("panel").addEventListener(
      "keydown",
      (event) => event.key === "Enter" && event.target.matches(".link") && choose(event),
    );

    const named = (kind, names = []) => [...names].map((name) => ({ kind, name }));
    const known = () => [
      ...named("agent", scene.agents),
      ...named("task", scene.tasks?.keys()),
      ...named("target", scene.paths?.keys()),
      ...named("job", this.moment?.jobs.keys()),
      ...named(
        "track",
        this.moment?.estimates.map(({ name }) => name),
      ),
    ];
    const find = byId("find");
    const matches = () => known().filter(({ name }) => name.toLowerCase().includes(find.value.toLowerCase()));
    find.addEventListener("input", () => {
      byId("names").replaceChildren(
        ...matches()
          .slice(0, MOST_SUGGESTIONS)
          .map(({ name }) => element("option", name)),
      );
    });
    find.addEventListener("change", () => {
      const found = find.value && (known().find(({ name }) => name === find.value) ?? matches()[0]);
      if (found) select(found);
    });
  }

  draw(moment, selection) {
    this.moment = moment;
    show(byId("solver"), solverDetails(moment, selection));
    show(byId("details"), selection && detailsOf(moment, selection));
    show(byId("overview"), overviewOf(moment, selection));
  }

  scrollToTop() {
    byId("panel").scrollTop = 0;
  }
}

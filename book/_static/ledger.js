// Filters the ledger's rows. Without this script the page shows them all.
document.addEventListener("DOMContentLoaded", () => {
  for (const form of document.querySelectorAll(".ledger-filters")) {
    const ledger = form.closest(".ledger");
    const count = ledger.querySelector(".ledger-count");
    const rows = Array.from(ledger.querySelectorAll(".ledger-rows tbody"), (element) => ({
      element,
      text: element.textContent.toLowerCase(),
    }));

    const applyFilters = () => {
      const { chapter, verdict, text } = Object.fromEntries(new FormData(form));
      // "Table 2" is one term: a lone 2 would match nearly every row.
      const terms = text.toLowerCase().match(/(?:(?:table|figure) )?\S+/g) ?? [];
      let shown = 0;
      for (const row of rows) {
        const matches =
          (!chapter || row.element.dataset.chapter === chapter) &&
          (!verdict || row.element.dataset.verdict === verdict) &&
          terms.every((term) => row.text.includes(term));
        row.element.hidden = !matches;
        if (matches) shown += 1;
      }
      count.textContent = `Showing ${shown} of ${rows.length} rows.`;
    };

    // A link such as ledger.html?verdict=differs opens the ledger with that filter set.
    for (const [name, value] of new URLSearchParams(location.search)) {
      const field = form.elements.namedItem(name);
      if (field && (!field.options || [...field.options].some((option) => option.value === value))) {
        field.value = value;
      }
    }
    applyFilters();

    form.addEventListener("input", applyFilters);
    form.addEventListener("submit", (event) => event.preventDefault());
    // The Back button restores the form's values without an input event.
    window.addEventListener("pageshow", applyFilters);
    form.hidden = false;
  }
});

// What the reader has chosen. It stands after the # of the page's address, so a reload keeps it and a link carries it.
// A browser never sends that part anywhere, which is why the token stands there too.
const view = {
  choices: new URLSearchParams(location.hash.slice(1)),

  text(name) {
    return this.choices.get(name) ?? "";
  },

  // Null if there is none.
  number(name) {
    return this.text(name).trim() !== "" && Number.isFinite(+this.text(name)) ? +this.text(name) : null;
  },

  list(name) {
    return this.choices.getAll(name);
  },

  // Takes a value or a list for each name. Null and "" remove the choice.
  change(changes) {
    for (const [name, values] of Object.entries(changes)) {
      this.choices.delete(name);
      [values].flat().filter(value => value != null && value !== "").forEach(value => this.choices.append(name, value));
    }
    try {
      history.replaceState(null, "", `#${this.choices}`);
    } catch {
      // A browser may refuse many changes in a row, as a slider makes. The next change carries this one too.
    }
  },

  toggle(name, value) {
    const values = this.list(name);
    this.change({ [name]: values.includes(value) ? values.filter(other => other !== value) : [...values, value] });
  },
};

// Only the reader can cause this, as by adding a token.
onhashchange = () => location.reload();

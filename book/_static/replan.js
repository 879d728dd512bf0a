// Plan the energy system in the page. Workers do the solving, so that the page never freezes.
(function () {
  const root = document.getElementById("replan-app"), part = name => root.querySelector("." + name);
  const data = JSON.parse(document.getElementById("replan-data").textContent);
  const status = text => { part("status").textContent = text; };
  const whole = value => Math.round(value).toLocaleString("en");
  if (!window.HIGHS || HIGHS.missing) {
    status(`This page has no solver, because ${window.HIGHS ? HIGHS.missing : "its file is missing"}. ` +
           "Build the book again on a machine with Node.js and its npm, and with a network.");
    return;
  }

  // This function runs in a worker, after the source of HiGHS.
  function serve() {
    const numbers = (values, none) => Float64Array.from(values, value => value ?? none);
    let highs, lp, ready;
    const models = new Map();

    function solve(name, cost, fixed, integer) {
      const [colLower, colUpper] = [numbers(lp.lower, -Infinity), numbers(lp.upper, Infinity)];
      for (const [column, value] of fixed) colLower[column] = colUpper[column] = value;
      const size = {numRows: lp.rowLower.length, numCols: cost.length}, all = {kind: "range", from: 0, to: cost.length - 1};
      if (!models.has(name)) {
        models.set(name, highs.createModel({
          ...size, colCost: cost, colLower, colUpper, ...(integer && {integrality: Int32Array.from(lp.integer)}),
          rowLower: numbers(lp.rowLower, -Infinity), rowUpper: numbers(lp.rowUpper, Infinity),
          matrix: {format: "csc", ...size, ...lp.matrix},
        }));
        models.get(name).options.set({output_flag: false, mip_rel_gap: lp.gap});
      }
      const model = models.get(name);  // it keeps its basis, so that a small change is quick
      model.changeColsCost(all, cost);
      model.changeColsBounds(all, colLower, colUpper);
      const solved = () => (model.run(), model.getModelStatus() === highs.constants.modelStatus.optimal);
      if (!solved() && (model.clearSolver(), !solved())) return null;
      return {objective: model.getObjectiveValue(), x: model.getSolution().colValue};
    }

    onmessage = async ({data: task}) => {
      try {
        if (task.lp) {
          lp = task.lp;
          const instantiateWasm = (imports, done) => {
            WebAssembly.instantiate(task.wasm, imports).then(
              made => done(made.instance, made.module), error => postMessage({error: String(error)}));
          };
          ready = Module({instantiateWasm, locateFile: name => name});
          return;
        }
        highs = await ready;
        const best = solve("best", task.cost, task.banned, task.integer);
        postMessage({best, fixed: task.plans.map((plan, k) => solve(k, task.cost, plan)?.objective)});
      } catch (error) {
        postMessage({error: String(error)});
      }
    };
  }

  const source = URL.createObjectURL(new Blob([HIGHS.source, `\n(${serve})();`], {type: "text/javascript"}));
  const text = atob(HIGHS.wasm), wasm = new Uint8Array(text.length);
  for (let k = 0; k < text.length; k++) wasm[k] = text.charCodeAt(k);

  function start(answer) {
    const worker = new Worker(source);
    worker.onmessage = ({data}) => answer(data);
    worker.onerror = event => answer({error: event.message});
    worker.postMessage({lp: data.lp, wasm});
    return worker;
  }

  function element(parent, name, fields = {}) {
    return parent.appendChild(Object.assign(document.createElement(name), fields));
  }

  const controls = part("controls");
  const sliders = data.sliders.map(({name, label, value, most, unit}) => {
    const holder = element(controls, "label", {textContent: label}), output = element(holder, "output");
    const input = element(holder, "input", {type: "range", name, min: 0, max: most, step: 1, value: Math.round(value)});
    return {input, output, unit};
  });
  const ban = element(element(controls, "label", {hidden: !data.banned.length}), "input", {type: "checkbox", name: "ban", checked: true});
  ban.after(" No new nuclear plants");
  const buttons = element(controls, "div"), button = element(buttons, "button", {name: "integer"});
  const reset = element(buttons, "button", {textContent: "Reset"});
  controls.hidden = part("results").hidden = false;

  function task(integer) {
    const cost = Float64Array.from(data.lp.cost);
    data.sliders.forEach(({value, effect}, k) => {
      for (const [column, slope] of effect) cost[column] += slope * (sliders[k].input.value - value);
    });
    return {cost, integer, banned: ban.checked ? data.banned : [], plans: data.plans.map(plan => plan.fixed)};
  }

  function bars(name, rows, least) {
    const most = Math.max(least, ...rows.map(row => row.value));
    part(name).replaceChildren(rows.length ? "" : "None");
    for (const {label, value, colour, text} of rows) {
      element(part(name), "span", {textContent: label});
      const width = 100 * Math.max(value, 0) / most + "%";
      Object.assign(element(element(part(name), "span"), "i").style, {width, background: colour});
      element(part(name), "span", {textContent: text});
    }
  }

  function show({best, fixed, error}, kind, began) {
    root.classList.remove("busy");
    if (!best) return status(error ? `The solver failed: ${error}` : "No plan has a least cost at these settings.");
    const seconds = (performance.now() - began) / 1000;
    bars("capacity", data.groups.map(({label, colour, weights, existing}) => {
      const value = Math.max(weights.reduce((sum, [column, weight]) => sum + weight * best.x[column], -existing), 0);
      return {label, colour, value, text: value.toFixed(2)};
    }).filter(row => row.value >= 0.005), 6);
    bars("plans", data.plans.map(({label, colour}, k) => fixed[k] == null
      ? {label, colour, value: 0, text: "cannot run"}
      : {label, colour, value: fixed[k] - best.objective,
         text: `${whole(fixed[k])} (+${whole(Math.max(fixed[k] - best.objective, 0))})`}), 1000);
    const what = kind === "integer" ? "The best plan in whole units" : "With fractions of a plant allowed, the best plan";
    status(`${what} costs ${whole(best.objective)} MCHF a year. Solved in ${seconds.toFixed(2)} s.`);
    Object.assign(root.dataset, {kind, seconds, objective: best.objective, fixed: JSON.stringify(fixed)});
  }

  // One relaxation runs at a time. Settings that change meanwhile are solved next, and those between are skipped.
  let began = null, stale = false, search = null;
  const relaxation = start(answer => {
    if (!stale && !search) show(answer, "relaxed", began);
    began = null;
    if (stale) relax();
  });

  function relax() {
    stale = began !== null;
    if (stale) return;
    began = performance.now();
    relaxation.postMessage(task(false));
  }

  function stopSearch() {
    search?.terminate();
    search = null;
    button.textContent = "Plan in whole units";
  }

  function changed() {
    stopSearch();
    for (const {input, output, unit} of sliders) output.textContent = `${input.value} ${unit}`;
    delete root.dataset.kind;
    root.classList.add("busy");
    relax();
  }

  button.onclick = () => {
    if (search) return changed();
    const began = performance.now();
    search = start(answer => { stopSearch(); show(answer, "integer", began); });
    search.postMessage(task(true));
    button.textContent = "Stop";
    root.classList.add("busy");
    status("Searching for the best plan in whole units. This takes some seconds.");
  };
  reset.onclick = () => {
    sliders.forEach(({input}, k) => { input.value = Math.round(data.sliders[k].value); });
    ban.checked = true;
    changed();
  };
  controls.addEventListener("input", changed);
  status("Starting the solver.");
  changed();
})();

const PAGE = 300;
const byId = (id) => document.getElementById(id);
const { actors, rows } = JSON.parse(byId("data").textContent);
let limit = PAGE;

function draw() {
  const actor = byId("actor").value;
  const round = byId("round").value;
  const matching = rows.filter(
    ([, number, , from, to]) =>
      (actor === "" || from === +actor || to === +actor) && (round === "" || number === +round),
  );
  const body = byId("timeline").tBodies[0];
  body.replaceChildren();
  for (const [attempt, number, time, from, to, kind, bytes] of matching.slice(0, limit)) {
    const when = attempt > 1 ? `${number} (attempt ${attempt})` : number;
    const row = body.insertRow();
    for (const cell of [when, `${time.toFixed(3)} s`, actors[from], actors[to], kind, bytes]) {
      row.insertCell().textContent = cell;
    }
  }
  byId("count").textContent = `${Math.min(limit, matching.length)} of ${matching.length} messages`;
  byId("more").hidden = matching.length <= limit;
}

for (const id of ["actor", "round"]) {
  byId(id).addEventListener("input", () => {
    limit = PAGE;
    draw();
  });
}
byId("more").addEventListener("click", () => {
  limit *= 4;
  draw();
});
draw();

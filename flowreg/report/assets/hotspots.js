// Overload that is there because of the plan.

const NAMED_CAUSES = 5;

function showCreated() {
  const moved = { removed: 0, deepened: 0, created: 0 };
  excessBefore.forEach((row, volume) =>
    row.forEach((before, bin) => {
      const rise = excessAfter[volume][bin] - before;
      moved[rise < 0 ? "removed" : before ? "deepened" : "created"] += rise;
    }),
  );
  const { impact } = contents;
  fill(
    byId("balance"),
    terms([
      ["With no plan", number(score.excess_before)],
      ["Removed", signed(moved.removed)],
      ["Added to overloaded windows", signed(moved.deepened)],
      ["In created hotspots", signed(moved.created)],
      [bold("With the plan"), bold(number(score.excess_after))],
    ]),
  );
  const { count, worst } = contents.created;
  fill(
    byId("created-summary"),
    count
      ? [bold(counted(count, "hotspot")), ` with ${percent(moved.created / score.excess_after)} of the excess left. `]
      : "None: every window that was within capacity still is. ",
    worst.length < count && `The worst ${number(worst.length)} are listed. `,
    `The plan changes the demand of ${counted(impact.changed_cells, "window")} in
    ${counted(impact.changed_volumes, "volume")}; ${number(impact.overload_reductions)} overloaded ones lose demand.`,
  );
  const rows = worst.map(({ volume, first_bin, last_bin, excess, adjoins, causes }) => [
    volumeLink(volume, { bin: first_bin }),
    windowSpan(first_bin, last_bin),
    number(excess),
    adjoins ? "Beside an old one" : "On its own",
    [causes.slice(0, NAMED_CAUSES).map(stepBadge), causes.length > NAMED_CAUSES && ` +${causes.length - NAMED_CAUSES}`],
  ]);
  if (count) fill(byId("created-table"), table(["Volume", "When", ">Excess", "Place", "Loaded by"], rows));
}

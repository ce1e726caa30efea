#import "style.typ": *
#let (totals, claims) = json("results/ensemble/numbers.json")
#let symbols = (omega_m: $Omega_"m"$, h0: $H_0$, fsigma8: $f sigma_8$, v: $v$)
#let line(level, method, quantity) = totals.find(row => (row.sigma_m, row.method, row.quantity) == (level, method, quantity))
#let precisions = totals.map(row => row.sigma_m).dedup().rev()

= How often do the paper's statements hold?

#ruled(
  [The share of the mocks in which each statement holds, by the rules of @claims, with its binomial
    error. A mock that has no rows to test a statement on is not counted.],
  1 + precisions.len(),
  ([Claim], ..precisions.map(level => [$sigma_m$ = #level])),
  claims.map(row => row.claim).dedup().map(claim => (claim, precisions.map(level => {
    let row = claims.find(row => (row.claim, row.sigma_m) == (claim, level))
    if row.share == none [–] else [#percent(row.share) ± #percent(row.share_err) of #row.mocks]
  }))),
) <shares>

= Do the error bars hold?

#let hosts(method) = { let row = line(precisions.first(), method, "v"); fixed(row.count / row.mocks, 0) }
We fit #totals.first().mocks mocks at each precision by three methods, on #hosts("calibrated") distinct hosts. The
paper's analysis is also run on all #hosts("paper_all") rows, as in the paper. A pull is the posterior
mean less the truth, over the posterior's standard deviation: sound errors give pulls of mean zero
and width one.
#for level in precisions [
  #let growth = line(level, "calibrated", "fsigma8")
  At $sigma_m$ = #level the 68% interval of $H_0$ holds the truth in
  #percent(line(level, "paper_all", "h0").cover68) of the mocks under the paper's analysis
  (#percent(line(level, "paper", "h0").cover68) on the thinned layout) and in
  #percent(line(level, "calibrated", "h0").cover68) under the calibrated one, whose $f sigma_8$
  averages #fixed(growth.mean, 3) for a truth of #fixed(growth.truth, 3).
]

#ruled(
  [Pulls and coverage over the ensemble.], 8,
  ($sigma_m$, [Quantity], [Method], [Mean pull], [Pull width], [Worst pull], [In 68%], [In 95%]),
  for level in precisions {
    for (quantity, symbol) in symbols {
      for method in ("calibrated", "paper", "paper_all", "linear") {
        let row = line(level, method, quantity)
        if row != none {
          ([#level], symbol, method.replace("_all", ", all rows"), pm(row.pull_mean, row.pull_mean_err), fixed(row.pull_width, 2),
            fixed(row.worst_pull, 1), percent(row.cover68), percent(row.cover95))
        }
      }
      (table.hline(stroke: 0.2pt + gray),)
    }
  },
) <coverage>
#plot("ensemble_pulls", "E1")
#plot("ensemble_velocities", "E2")

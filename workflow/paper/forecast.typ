#import "style.typ": *
#let (fits, limits) = json("results/forecast/numbers.json")

= What will ZTF and LSST measure?

Each survey is simulated in an N-body box, with dust and contaminants, and fitted from its
light curves. The sample "cut" stops where the published forecasts do. The sample
"deep" takes every supernova, and fits the magnitude limit if there is one. "Galaxies" is the cut sample, given a simulated survey
like 2MRS. The absolute magnitude counts as known, so the error of
$H_0$ is what the flow and the scatter leave.

#ruled(
  [Errors from #fits.first().fits fits of each sample. The bulk flow is that of all its hosts, on one axis.], 10,
  ([Survey], [Sample], [Hosts], [To $z$], $f sigma_8$, [Published], [Mean pull], $H_0$, [Mean pull], [Bulk flow]),
  fits.map(row => (
    survey(row.survey), row.sample, fixed(row.hosts, 0), fixed(row.z_max, 2),
    box(fixed(100 * row.fsigma8, 1) + if row.fsigma8_err != none { " ± " + fixed(100 * row.fsigma8_err, 1) } + "%"),
    percent(row.published), fixed(row.fsigma8_pull, 1, signed: true), fixed(100 * row.h0, 2) + "%",
    fixed(row.h0_pull, 1, signed: true), fixed(row.bulk_flow_err, 0) + " km/s",
  )),
)
#ruled(
  [The redshift to which single velocities are measured. A dash: not crossed within the survey.], 4,
  ([Survey], [Variance explained], [By the fit], [By its own supernova]),
  limits.map(row => (survey(row.survey), percent(row.share), fixed(row.fit, 3), fixed(row.alone, 3))),
)
#plot("forecast_reach", "F1")

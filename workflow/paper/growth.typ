#import "style.typ": *
#let numbers = json("results/growth/numbers.json")
#let flow(row) = (if row.galaxies { row.survey } else [no survey]) + unless-converged(row.converged)

= What does a galaxy survey add? <growth>

A galaxy survey conditions the prior on the velocities. Its counts give the prior a mean, and take from its
covariance what they explain, so that the damping $sigma_u$ can be fitted. A host takes the redshift of its group,
its random motion $sigma_"nl"$ grows with the density around it, and the flow is conditioned on the velocity of the Local Group.
#if numbers.missing.len() > 0 [These were not found, and are left out: #numbers.missing.join(", ").]

#ruled(
  [The growth rate today, from hosts about $z_"eff"$. Published: #numbers.published.pairs().map(((name, value)) => [#quoted(..value) (#name)]).join("; "). #statuses], 7,
  ([Sample], [Flow], $f sigma_8$, $z_"eff"$, [$sigma_u$ (Mpc)], [$sigma_"nl"$ (km/s)], $Omega_"m"$),
  numbers.fits.filter(row => not row.absolute and not row.distances).map(row => (
    row.title, flow(row), estimate(row.fsigma8), fixed(row.z_effective, 3), estimate(row.damping),
    estimate(row.sigma_nl), estimate(row.omega_m),
  )),
)
#ruled(
  [What the galaxies alone predict for the hosts of Pantheon+ from $z$ = #numbers.near.at(0) to #numbers.near.at(1), against published maps. Speeds are in km/s.], 6,
  ([Map], [Hosts], [Correlation], [Our spread], [Theirs], [Rms difference]),
  numbers.agreement.map(row => (row.map, [#row.hosts], fixed(row.correlation, 2), fixed(row.ours, 0), fixed(row.theirs, 0), fixed(row.rms, 0))),
)
#ruled(
  [The error of $f sigma_8$, split into parts that add in quadrature.], 9,
  ([Sample], [Survey], [Distances], [Random motions], [Shot noise], [Not surveyed], [Bias], [Damping], [Total]),
  numbers.budgets.map(row => (
    row.title, row.survey,
    ..(row.distances, row.random_motions, row.shot_noise, row.unsurveyed, row.bias, row.damping, row.total).map(x => fixed(x, 3)),
  )),
)
#if numbers.held_out.len() > 0 {
  ruled(
    [Each host from $z$ = #numbers.near.at(0) to #numbers.near.at(1) is left out in turn, in the linearised model. The table gives how far each model's summed log predictive density
      lies behind that of snvel with the survey. Unless its scatter is stated, a model has its own amplitude and scatter, fitted to the same hosts.],
    1 + numbers.held_out.len(),
    ([Model], ..numbers.held_out.map(test => [#test.title, #test.survey])),
    range(numbers.held_out.first().models.len() - 1).map(index => (
      numbers.held_out.first().models.at(index).model,
      ..numbers.held_out.map(test => pm(test.models.at(index).lead, test.models.at(index).lead_err)),
    )),
  )
}
#let distances = numbers.fits.filter(row => row.distances)
#if distances.len() > 0 {
  ruled(
    [Distances of galaxies. The near ones lie from $z$ = #numbers.cut.at(0) to #numbers.cut.at(1). Here $f sigma_8$ comes only from the flow that the survey predicts,
      and the residual flow has an amplitude of its own. A fit that fails its own checks does not describe its data, so its $f sigma_8$ is rejected.], 6,
    ([Sample], [Flow], [Rows], $f sigma_8$, [Residual amplitude], [$sigma_u$ (Mpc)]),
    distances.map(row => (row.title, flow(row), [#row.rows], ..(row.fsigma8, row.residual_fsigma8, row.damping).map(estimate))),
  )
}
#let absolute = numbers.fits.filter(row => row.absolute)
#if absolute.len() > 0 {
  ruled(
    [$H_0$ in km/s/Mpc from absolute distances, with no supernova. A skewed posterior is given by its median and 68% interval.], 3,
    ([Distances], [Flow], $H_0$),
    absolute.map(row => (row.title, flow(row), estimate(row.h0))),
  )
}
#plot("with_galaxies", "G1")
#plot("flow_map_galaxies", "G2", caption: "flow_map")

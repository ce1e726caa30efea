#import "style.typ": *
#let (steps, dampings, galaxies, damping, boxes) = part("stress")
#let with-error(row, key, places) = box(fixed(row.at(key), places) + " ± " + fixed(row.at(key + "_err"), places))

= Tests on N-body surveys

Real hosts are clustered, and real data have faults. To test their effect, we place observers at random in #boxes particle-mesh #if boxes == 1 [box] else [boxes] @feng2016, and let each observe one supernova survey.
Each survey has a _control_, with the linear velocities of the same box on unclustered hosts. The control's prior is evaluated at the hosts' true positions, and has no damping.
We then add the complications one step at a time. From the step with clustering on, the damping is #damping Mpc, or it is fitted if there is a galaxy survey.

@steps and *@stress_steps* give the results. Surveys in one box share its density waves, so we also give $f sigma_8$ _against the control_, after subtracting the control's deviation from the truth. This removes most of the cosmic variance.
#let realistic = steps.filter(row => row.step not in ("control", "observed"))
#if realistic.len() > 0 [
  #let span(key) = [between #fixed(calc.min(..realistic.map(row => row.at(key))), 2) and #fixed(calc.max(..realistic.map(row => row.at(key))), 2)]
  With clustered hosts, $f sigma_8$ lies #span("ratio") times the truth, and #span("paired") against the control.
  The mean pull of $H_0$ lies #span("h0_pull"), and the pulls of the velocities have widths #span("v_width").
  The control's $H_0$ may be biased, because its prior already knows each true redshift, which the likelihood treats as unknown. No real fit has that prior.
]

#ruled(
  [The bias and the coverage at each step. A width is the standard deviation of the pulls, and "68%" is the share of the 68% intervals that contain the truth.], 12,
  ([Survey], [Step], [Mocks], [$f sigma_8$ / truth], [Against the control], [Width], [68%], [$H_0$ pull], [Width], [68%], [$v$ width], [68%]),
  steps.map(row => (
    if row.step == "control" { survey(row.depth) }, row.title, [#row.surveys], with-error(row, "ratio", 2),
    if row.step != "control" { with-error(row, "paired", 2) }, fixed(row.fsigma8_width, 2), percent(row.fsigma8_cover),
    with-error(row, "h0_pull", 2), fixed(row.h0_width, 2), percent(row.h0_cover), fixed(row.v_width, 2), percent(row.v_cover),
  )),
) <steps>
#plot("stress_steps", "N1")

*@stress_damping* shows how $f sigma_8$ depends on the assumed damping.
#let tested = dampings.filter(row => row.damping == damping and (row.role == "test" or boxes == 1))
#if tested.len() > 0 [
  At the default damping, $f sigma_8$ lies between #fixed(calc.min(..tested.map(row => row.ratio)), 2) and #fixed(calc.max(..tested.map(row => row.ratio)), 2)
  times that of the control, over all surveys and both kinds of host. The root mean square of those misses is
  #percent(calc.sqrt(tested.map(row => calc.pow(row.ratio - 1, 2)).sum() / tested.len())), which is the systematic error that clustering leaves.
]
#plot("stress_damping", "N2")

#if galaxies.len() > 0 [
  The same observers also count galaxies, which are as sparse as those of 2MRS. The galaxies are unbiased, or have a bias that grows with distance.
  @surveyed-steps gives the growth rate with these galaxy surveys, from a linearised model that is averaged over the noise of the magnitudes.

  #ruled(
    [$f sigma_8$ / truth with a galaxy survey. The last column is the uncertainty of $f sigma_8$ with the survey, divided by that without it.], 10,
    ([Survey], [Galaxies], [Hosts], [Mocks], [With $sigma_u$ fitted], [Against the control], [With $sigma_u$ fixed], [Without galaxies], [$sigma_u$ (Mpc)], [Ratio]),
    galaxies.map(row => (
      survey(row.depth), row.tracers, row.hosts, [#row.surveys], with-error(row, "ratio", 3), with-error(row, "paired", 3),
      fixed(row.fixed, 3), fixed(row.alone, 3), fixed(row.damping, 1), fixed(row.gain, 2),
    )),
  ) <surveyed-steps>
]

#import "style.typ": *
#let numbers = part("calibrated")
#let published = numbers.published
#let pantheon = numbers.fits.at("pantheonplus", default: none)

= Correlated velocities and the growth rate <calibrated>

#block(sticky: true)[Our _calibrated analysis_ keeps the exact likelihood, but drops the regulariser and the hard prior on $z^*$. The velocities instead have a Gaussian
prior with the covariance]
$ Sigma_(i j) = (f sigma_8)^2 C_(i j) + sigma_"nl"^2 delta_(i j). $
Here $C_(i j)$ is the covariance of the flow in linear theory, at the hosts' observed positions. Its amplitude is the growth rate $f sigma_8$, and $sigma_"nl"$ is the dispersion of each host's
uncorrelated motion. Both are fitted. Supernovae in one galaxy share one true redshift. For real data, the model also has the effect of a host's motion on its brightness @davis2011 and the uncertainty of the absolute magnitude.
It damps the flow below a length $sigma_u$, because hosts are clustered and are placed at their observed redshifts @koda2014. Unless a covariance matrix describes the errors,
a scale factor on the errors and a share of outliers are fitted too.

@calibrated-fits gives the results, and *@cosmologies* compares the cosmology with that of the paper's analysis. The calibrated posteriors are wider, because they allow for a flow that many hosts share.

#ruled(
  [The calibrated fits, with $H_0$ in km/s/Mpc and $sigma_"nl"$ in km/s. The true $f sigma_8$ of the mocks is #fixed(numbers.fsigma8, 3).#statuses(numbers.fits.values().map(fit => fit.parameters.values()))], 7,
  ([Catalogue], $Omega_"m"$, $H_0$, $f sigma_8$, $sigma_"nl"$, [R-hat], [ESS]),
  numbers.fits.pairs().map(((name, fit)) => (
    dataset(name),
    ("omega_m", "h0", "fsigma8", "sigma_nl").map(key => estimate(fit.parameters.at(key, default: none))),
    convergence(fit),
  )),
) <calibrated-fits>
#plot("cosmologies", "C1")

#if pantheon == none [*@growth* shows the posterior of the growth rate.] else [
  #let ours = pantheon.parameters
  #let corrected = numbers.zHD.parameters
  #let diagonal = numbers.zHD_diagonal
  #let growth = ours.fsigma8
  #let cosmology(fit) = (estimate(fit.parameters.omega_m), estimate(fit.parameters.h0) + unless-converged(fit.converged))
  #let variant(row) = estimate(row, systematic: false) + unless-converged(row.converged)

  @published sets Pantheon+ beside published values. The published cosmology uses zHD, the release's redshifts after its own correction for peculiar velocities, and it leaves out the nearest supernovae.
  With those redshifts and that cut, our $Omega_"m"$ differs from the published one by #fixed(corrected.omega_m.mean - published.omega_m.at(0), 3, signed: true), and our $H_0$ by
  #fixed(corrected.h0.mean - published.h0.at(0), 2, signed: true) km/s/Mpc. The published $H_0$ refits the Cepheid calibration, whereas ours adopts its absolute magnitude.
  #if diagonal != none [
    The correlations in the covariance matrix matter: with only its diagonal, $Omega_"m"$ moves by #fixed(diagonal.parameters.omega_m.mean - corrected.omega_m.mean, 3, signed: true).
  ] else [
    Our fits use only the errors in the table, so they lack the correlations of the covariance matrix, which lower $Omega_"m"$.
  ]
  Our uncertainty of $sigma_8$ is #percent(growth.sd / numbers.f / published.sigma8.at(1)) of the one published from the same velocities. We fix the shape of the power spectrum, but have not tested whether that explains the difference.

  #ruled(
    [Pantheon+ beside published values. Our $sigma_8$ is $f sigma_8$ divided by the growth rate $f$ = #fixed(numbers.f, 3) of the assumed cosmology.],
    4, ([Fit], $Omega_"m"$, [$H_0$ (km/s/Mpc)], $sigma_8$),
    (
      ([Calibrated], cosmology(pantheon), pm(growth.mean / numbers.f, growth.sd / numbers.f)),
      ([Calibrated, with zHD above #numbers.zHD.provenance.settings.z_min], cosmology(numbers.zHD), [–]),
      if diagonal != none { ([Calibrated, with zHD and only the matrix's diagonal], cosmology(diagonal), [–]) } else { () },
      ([Pantheon+SH0ES chains @brout2022], quoted(..published.omega_m), quoted(..published.h0), [–]),
      ([Pantheon+ velocities @crisman2026], [–], [–], quoted(..published.sigma8)),
    ),
  ) <published>

  *@growth* shows the growth rate. Pantheon+ measures it to #percent(growth.sd / growth.mean), and the forecast for ZTF is #percent(published.ztf_precision) @carreres2023. Our precision relies on the nearest
  hosts, for which linear theory is least safe. Above $z$ = #numbers.cuts.last().z_min the result is #variant(numbers.cuts.last()).
  The data barely constrain the damping, so we fix it at #pantheon.provenance.settings.damping Mpc. The result is
  #variant(numbers.dampings.first()) for #numbers.dampings.first().damping Mpc, and #variant(numbers.dampings.last()) for #numbers.dampings.last().damping Mpc.
]
#plot("growth", "C2")

#if pantheon != none [
  *@surveys* is an independent check of the velocities. Pantheon+ lists the velocities that galaxy surveys predict for its hosts, and neither fit uses them.
  Below $z$ = #numbers.low_z their correlation coefficient is #fixed(numbers.surveys.calibrated.correlation, 2) with the calibrated velocities, and
  #fixed(numbers.surveys.paper.correlation, 2) with those of the paper's analysis. Because the prior links neighbouring positions, the fit also predicts the flow where there is no supernova. *@flow_map_pantheonplus* maps that flow.

  #plot("surveys", "C3")
  #plot("flow_map_pantheonplus", "C4", caption: "flow_map")
]

#for (n, name) in numbers.fits.keys().filter(name => has("figures/sky_" + name + ".pdf")).enumerate() [
  #let shells = numbers.flows.at(name)
  *#ref(label("sky_" + name))* shows the velocities of #dataset(name) on the sky. *#ref(label("bulk_flow_" + name))* shows their bulk flow, which is the uniform velocity that best fits the hosts in a shell of redshift.
  #if shells != () [The most unusual shell has a flow that ΛCDM would exceed for #percent(calc.min(..shells.map(shell => shell.lcdm_p_value))) of all observers.]

  #plot("sky_" + name, "C" + str(5 + 2 * n), caption: "sky")
  #pair(
    plot("bulk_flow_" + name, "C" + str(6 + 2 * n), caption: "bulk_flow", float: false),
    ruled(
      [The bulk flow of #dataset(name) and its 68% range in ΛCDM, in km/s. The probability of a faster flow is $p$. The last column is the posterior variance over the prior variance.], 6,
      ([Redshifts], [Hosts], [Speed], [ΛCDM], $p$, [Prior]),
      shells.map(shell => (
        box[#shell.z_min–#shell.z_max], [#shell.hosts],
        pm(shell.speed, (shell.speed_p84 - shell.speed_p16) / 2),
        box[#fixed(shell.lcdm_p16, 0)–#fixed(shell.lcdm_p84, 0)],
        fixed(shell.lcdm_p_value, 2), percent(shell.prior_share),
      )),
      float: false,
    ),
  )
]

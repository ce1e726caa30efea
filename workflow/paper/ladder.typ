#import "style.typ": *
#let (fits, tension, missing, planck) = part("ladder")

= The local flow and the Hubble tension <ladder>

We measure H0 by fitting Pantheon+ together with the distances of its calibrated hosts, from Cepheids or from the tip of the red giant branch (TRGB) @riess2022 @h0dn2026.
Each fit is made with three treatments of the flow. The first uses zHD, the release's corrected redshifts, and gives each host an independent velocity error.
The second uses uncorrected redshifts, and marginalises over the flow with its ΛCDM prior. The third conditions that prior on the galaxy survey.
#if missing.len() > 0 [These calibrators were not found, and are left out: #missing.map(calibrators).join(", ").]

@ladders and *@ladder_h0* give the results. Take #calibrators(tension.calibrators) as the calibrators. With zHD, H0 then lies #fixed(tension.gap, 1) km/s/Mpc above Planck's #quoted(..planck) km/s/Mpc @planck2020vi.
Taking the flow from the galaxy survey #if tension.shift > 0 [widens] else [narrows] that gap by #box[(#pm(100 * calc.abs(tension.shift), 100 * tension.shift_err))%], where the uncertainty is the Monte Carlo error of the chains.
The remaining tension is #fixed(tension.sigma, 1)σ. Without a survey, the flow adds an uncertainty of #fixed(tension.flow_err, 2) km/s/Mpc to H0.
*The flow therefore explains at most #fixed(100 * tension.room, 1)% of the gap (2σ upper limit).*

That limit assumes the ΛCDM prior on the flow, and does not test a void that is deeper than ΛCDM allows. We marginalise over the radial density of the galaxy survey, so the survey cannot reveal a void that is centred on us.
The supernovae alone can barely tell such a void from a change of H0.

#ruled(
  [H0 in km/s/Mpc, and the supernovae's absolute magnitude $M$. The last four columns are the parts of the uncertainty of H0, which add in quadrature. They come from the calibrators' distances,
    the supernovae in the calibrated hosts, the other supernovae, and the flow.], 10,
  ([Calibrators], [Rows], [Flow], [Lowest $z$], $M$, $H_0$, [Distances], [Their\ SNe], [Other\ SNe], [Flow]),
  fits.filter(row => row.usual == 1).map(row => (
    calibrators(row.calibrators), [#row.rows], treatment(row.flow) + unless-converged(row.converged == 1), [#row.z_min], pm(row.m, row.m_err), pm(row.h0, row.h0_err),
    ..(row.from_calibrators, row.from_calibrated_supernovae, row.from_hubble_flow, row.from_flow).map(error => fixed(error, 2)),
  )),
) <ladders>
#plot("ladder_h0", "L1")

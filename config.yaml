# The settings and their defaults. docs/settings.md says how to override single values.
# The model's factors declare more under `calibrated`, which `snvel settings` lists.
# Lengths are in Mpc and velocities in km/s, never in h units.
# The comments in the sections of a fit become `snvel settings` and the reference of the manual.

seed: 260306469 # All random numbers are derived from this seed. The default is the paper's arXiv number.

pantheonplus:
  folder: null # The folder that holds Pantheon+SH0ES.dat. The variable SNVEL_DATA takes precedence.
  noise: auto # The errors come from the `full` covariance matrix, or from the `table`. With `auto` the matrix is used if it is found.
  url: https://raw.githubusercontent.com/PantheonPlusSH0ES/DataRelease/c447f0fea703fcd0fff57de5000947b5ca81286b/Pantheon%2B_Data/4_DISTANCES_AND_COVAR/
  table_hash: sha256:1cb0fc379ef066afdc2ffd1857681cc478024570d8a3eba284fb645775198cf8
  matrix_hash: git-blob:d1a1498154e7ba826df14bdbef35ebcb7f5efba1

# Your own catalogues, fitted like Pantheon+. For example:
#   ztf: {path: data/ztf.csv, covariance: data/ztf.cov, join: [data/hosts.csv], columns: {z: zCMB}}
#   salt: {path: data/light_curves.csv, calibrated: {dust: false}}
catalogs: {}

# Absolute distances for the target `distances`: paths, or entries like those above. For example:
#   masers: data/megamasers.csv
distances: {}

reading: # These settings say how a catalogue file is read.
  absolute_magnitude: auto # The absolute magnitude M in mag, which turns a table of magnitudes into moduli. With `auto` it is SH0ES's -19.253, and H0 is then not a measurement, except from Pantheon+.
  absolute_magnitude_err: auto # The uncertainty of the zero point in mag, which widens the posterior of H0. With `auto` it is 0.027 for a table of magnitudes.
  lensing: 0.055 # The scatter from lensing, in mag per unit redshift. It is used only for Pantheon+ without its covariance matrix.
  covariance_is: auto # The covariance file may hold the `total` covariance, a term that is `added` to the table's errors, or an `inverse`. With `auto` this is inferred from the numbers.
  errors_hold_velocities: auto # Whether the given errors include a term for peculiar velocities, which is then removed. With `auto` this is inferred from the errors.
  angles: auto # The unit of positions whose columns state none: `degrees`, `radians`, or `hours` for the right ascension. With `auto` it is inferred.
  redshift_frame: auto # The frame of the redshifts: `cmb` or `heliocentric`. With `auto` it is inferred from the file.
  release_cuts: true # Whether to apply a public release's usual cuts, such as ZTF DR2's quality flags and peculiar types, and Cosmicflows-4's misplaced groups.
  tracer: auto # Whether the distances are those of `supernovae` or of `galaxies`. With several catalogues, a list gives the tracer of each.
  encoding: auto # The character encoding of a text table, such as `cp1251`. With `auto` it is detected.
  max_file_size: 2000 # A file that is larger than this many MB is refused.
  max_dense_rows: 10000 # A dense covariance matrix with more rows than this is refused.

cosmology: # This is the true cosmology of the mocks, and the fiducial one of a fit. Real data are fitted with the shape of Planck's power spectrum, but if you change `h0`, `omega_m`, `omega_b_h2` or `n_s` here, your value replaces Planck's.
  h0: 73.0 # The Hubble constant, in km/s/Mpc.
  omega_m: 0.3 # The matter density parameter today.
  omega_b_h2: 0.02237 # The physical baryon density.
  n_s: 0.9649 # The spectral index of the primordial fluctuations.
  sigma8: 0.811 # The amplitude of the linear matter power spectrum today.
  w: -1.0 # The equation of state of dark energy. A fit holds w at this value unless `w_prior` is given. It may also be set as plain `w`.
  k_range: [1.0e-4, 10.0] # The lowest and highest wavenumbers of the power spectrum, in 1/Mpc.

field: # The Gaussian velocity field of the mocks.
  box: 6000.0 # The side in Mpc of the periodic box, which has the observer at its centre.
  cells: 512 # The number of cells along each side.

layout: # The mock hosts lie at the positions of the rows of Pantheon+.
  thin: 1 # One row in this many is kept.
  stand_in_rows: 1701 # The number of invented positions that are used if Pantheon+ is missing.

mocks:
  sigma_m: [0.2, 0.05, 0.02] # The magnitude error of each mock, in mag. The figures feature the smallest.
  random_velocity: 250.0 # The r.m.s. in km/s of the random motion that is added to each host's flow.
  doppler: false # Whether the velocities also change the moduli. In the paper they do not.

fit: # Both analyses use these settings. A prior is `[LOW, HIGH]`, and equal bounds fix the parameter. The `calibrated` analysis also takes `MEAN+-SD`.
  chains: auto # The number of Markov chains. With `auto` there are 12, or `chains_if_many` for a large `calibrated` fit.
  omega_m_prior: auto # The prior on the matter density. With `auto` it is 0.1 to 0.5 for `paper`. For `calibrated` it is 0 to 1, or `0.3+-0.02` for a nearby sample.
  h0_prior: auto # The prior on H0, in km/s/Mpc. With `auto` it is 50 to 80 for `paper`, and 20 to 200 for `calibrated`.
  z_min: null # Rows below this observed redshift are left out.
  z_max: null # Rows above this observed redshift are left out.
  doppler: auto # Whether the moduli include the Doppler term, 10 log10(1 + v/c). With `auto` a mock's record decides, and real data have the term only in the `calibrated` analysis.
  linear_sigma_v: 1000.0 # The width in km/s of the velocity prior of the linear estimator, which a fit reports for comparison.
  stored_rows: 3000 # The file `chains.nc` keeps the draws of at most this many rows, the most informative ones.
  max_rhat: 1.01 # A fit has converged only if every R-hat is below this.
  min_ess: 400 # A fit has converged only if every effective sample size is above this.

paper: # These settings belong to the `paper` analysis, which is the method as it was published.
  draws: 1000 # Each chain keeps this many draws.
  warmup: 400 # Each chain first discards this many iterations.
  thin: 2 # One draw is kept in this many iterations.
  window: 0.003 # The prior on a true redshift is uniform within this distance of the observed redshift.
  regulariser: true # Whether the posterior is multiplied by the paper's regulariser, the chi-squared density of the residuals.
  dof: auto # The degrees of freedom of the regulariser. With `auto` they are the number of rows less 2.

calibrated: # These settings belong to the default analysis, `calibrated`, which has correlated velocities and fits the growth rate.
  # The length of the chains.
  draws: auto # Each chain keeps this many draws. With `auto` the chains grow until they converge.
  first_draws: auto # Convergence is first tested after this many draws. With `auto` that is 400, or 800 for over 10,000 rows.
  first_draws_if_few: 160 # The automatic `first_draws` of a fit of up to 100 moduli, whose chains mix faster.
  chains_if_many: 4 # The automatic number of chains of a large fit whose `draws` is `auto`. A large fit has at least 200 light curves, at least 200 rows and a galaxy survey, or over 10,000 rows.
  max_draws: 6400 # Chains that grow automatically stop at this many draws.
  warmup: 20 # Each chain first discards this many iterations.
  pilot: 100 # The length in iterations of the short pilot run that tunes all the chains.
  thin: 1 # One draw is kept in this many iterations.
  # The velocity field.
  fsigma8_prior: auto # The prior on the growth rate fsigma8. With `auto` it is 0 to 1.5, or fixed if there are too few hosts (see `fewest_hosts`).
  sigma_nl_prior: auto # The prior in km/s on sigma_nl, the dispersion of each host's uncorrelated motion. With `auto` it is 0 to 1000, or a log-t if the data hardly constrain sigma_nl.
  sigma_nl_width: 0.25 # The scale of the automatic log-t prior on sigma_nl. A log-t is a Student's t distribution of the logarithm.
  damping: auto # The length sigma_u in Mpc of the window sinc^2(k sigma_u), which damps the velocity spectrum on small scales. With `auto` it is what a mock records; otherwise it is fitted if there is a galaxy survey, and `usual_damping` if there is none.
  usual_damping: 25.0 # The damping in Mpc that is assumed without a galaxy survey.
  survey_damping: [21.0, 8.0] # The mean and the width in Mpc of the Gaussian prior on the damping, when it is fitted with a galaxy survey.
  damping_prior: null # A prior on the damping in Mpc, which replaces `survey_damping`. It needs a galaxy survey.
  groups: true # Whether a host takes the redshift of its group in the galaxy survey.
  observer_velocity: auto # Our own velocity, on which the flow is conditioned: `local_group`, `none`, or `[speed, l, b]` in km/s and Galactic degrees. With `auto` it is what a mock records, or the Local Group's with 2MRS or 2M++, and otherwise `none`.
  small_scale_power: 0.5 # The share of the power removed by the damping that still counts as correlated motion. It applies with a galaxy survey or an `observer_velocity`.
  sigma_nl_exponent_prior: 0.4+-0.15 # With a galaxy survey, sigma_nl scales as a power of the density around each host. This is the prior on the exponent.
  spectrum: auto # The shape of the power spectrum: `planck`, or `cosmology` for the values in that section. With `auto` a mock gets the shape that it was made with, and real data get Planck's.
  # Light curves.
  standardise: auto # Whether to fit the light-curve parameters m_B, x1 and c in place of moduli. With `auto` they are fitted if the table has no moduli.
  x1_range: [-3.0, 3.0] # Light curves whose stretch x1 is outside this range are flagged and left out. With `null` there is no cut.
  c_range: [-0.3, 0.3] # Light curves whose colour c is outside this range are flagged and left out. With `null` there is no cut.
  step_mass: 10.0 # The position of the mass step, as log10 of the host's stellar mass in solar masses.
  fewest_in_survey: 30 # Surveys with fewer rows than this are pooled into one survey, named `other`.
  selection: auto # The surveys for which a magnitude limit is fitted: all (`true`), none (`false`), or a list. With `auto` they are the surveys whose magnitudes show a limit.
  # The distance scale.
  zero_point: auto # Whether the zero point of the first catalogue of supernovae is `given` or `free` to be fitted. With `auto` it is free if calibrators or other data set H0 better.
  absolute_h0_prior: [20.0, 200.0] # The automatic `h0_prior` when calibrators, absolute distances or probes set H0.
  fewest_hosts: 30 # A fit with absolute distances or calibrators holds omega_m, fsigma8 and sigma_nl fixed if it has fewer uncalibrated rows than this.
  z_power: 0.0 # The prior of each host is multiplied by its true redshift to this power. A power of 2 is uniform in volume.
  # Matching rows to hosts.
  host_distance: 0.05 # Two rows may share a host if their projected separation is under this many Mpc.
  host_velocity: 75.0 # Two rows may share a host only if their redshifts agree within this many km/s.
  host_tension: 3.0 # Two rows may share a host only if their moduli agree within this many sigma, or twice as many if they are the same supernova.
  same_position: 3.0 # Two rows of one host are the same supernova if they lie within this many arcsec.
  # Large catalogues.
  dense_hosts: 4000 # With more hosts than this, the velocity covariance is approximated by modes that all hosts share, plus blocks of neighbours.
  rank: 400 # The number of shared modes in the approximate velocity covariance.
  block_hosts: 400 # The number of neighbouring hosts in each block of the approximate velocity covariance.

nbody: # The particle-mesh boxes of `stress`, `forecast`, the studies and `snvel simulate`.
  size: 1200.0 # The side of a box in Mpc. Half of it reaches z = 0.15.
  particles: 320 # The number of particles along each side. The mesh for the forces is twice as fine.
  steps: 12 # The number of time steps.
  hosts: 3000000 # This many random particles are kept as possible hosts.
  boxes: 4
  halos: null # Your own halos replace the boxes if you give them, as in {path: halos.csv, size: 1000}.

wrong_cosmology: # Figure 5 evaluates the linear estimator at this cosmology.
  omega_m: 0.315
  h0: 67.4 # km/s/Mpc

emcee: # emcee samples the linear model's posterior of omega_m and h0.
  walkers: 16
  steps: 8000 # The first fifth of the steps is discarded.

random_walk: # The joint random walk of Figure B2.
  walkers: 4
  steps: 20000 # The number of steps after the tuning.
  kept: 1000 # Each walker keeps this many draws.

claims: # The thresholds of the rules that test the paper's claims.
  chains: 4 # The number of chains in the fit of each mock. `ensemble.mocks` sets the number of mocks.
  low_z: 0.02 # A "low redshift" is below this.
  high_z: 0.1 # A "high redshift" is above this.
  large_velocity: 500.0 # A "large velocity" is above this many km/s.
  large_ratio: 0.2 # The linear expansion should fail where |v| / cz is above this.
  min_ess: 4000 # claims.csv tests whether every parameter of the main fits has this effective sample size.
  z_edges: [0.0, 0.01, 0.02, 0.05, 0.1, 0.3, 3.0] # "At all redshifts" means in each of these bins.

correlation: # The correlation function of Figure 7.
  z_max: 0.1 # Hosts beyond this redshift are left out, because their velocities are hardly measured.
  edges: [0, 20, 40, 60, 80, 110, 150, 200, 260, 330] # The edges of the bins of separation, in Mpc.

bulk_flow:
  edges: [0.0, 0.015, 0.025, 0.04, 0.07, 0.15] # The edges of the redshift shells.
  radii: [30.0, 50.0, 75.0, 100.0, 150.0, 200.0, 250.0, 300.0] # The radii of the spheres, in Mpc.

growth:
  # The target `calibrated` repeats the fit of Pantheon+ with these settings.
  z_min: [0.005, 0.01, 0.02] # The lowest redshifts.
  damping: [0.0, 15.0, 35.0] # The dampings, in Mpc.
  published_z_min: 0.01 # The published redshift cut, which the fits with zHD use here and in `ladder` and `dark_energy`.
  chains: 4
  draws: null # Each chain keeps this many draws. With `null` the chains grow until they converge.
  # The rest is for the target `growth`. Its files are sought below SNVEL_DATA, and left out if missing.
  galaxies: 2mrs # The galaxy survey, by name or as a file. The targets `ladder` and `dark_energy` use it too.
  other_surveys: [2mpp] # Each sample of supernovae is also fitted with these named surveys.
  samples: # These supernovae are fitted besides Pantheon+ and your `catalogs`. Set one to false to drop it.
    des: { path: DES-Dovekie_HD.csv, covariance: DES-Dovekie_STAT+SYS.npz, join: [DES-Dovekie_Metadata.csv, DES-Dovekie_nearby_positions.csv] }
    ztf: ztf_data_hd.csv
  with_pantheonplus: [ztf] # These samples are also fitted jointly with Pantheon+.
  absolute: # These absolute distances are fitted with and without the galaxy survey.
    masers: { path: megamasers.csv, redshift_frame: cmb }
    gw170817: { path: sirens.csv, redshift_frame: cmb }
  distances: # These galaxy distances are fitted with the galaxy survey, both whole and in the range `near`.
    cf4: CF4_table4.dat.gz # Its ReadMe must lie beside it.
  near: [0.005, 0.055] # The range of redshifts of the near sample.
  velocities: sn1a_hf_pp.dat # The velocities of 2M++ and CORAS, as the H0 Distance Network lists them.
  published: # Values of fsigma8 as [value, error]. All but Lilow & Nusser's are taken from works that quote them.
    Carrick et al. 2015: [0.401, 0.024]
    Boruah et al. 2020: [0.400, 0.017]
    Lilow & Nusser 2021: [0.367, 0.060]
    Stiskalek 2025: [0.424, 0.016]
    Stiskalek 2025, from Pantheon+: [0.443, 0.028]
    DESI 2025 at z = 0.07: [0.450, 0.055]
    Planck 2018: [0.430, 0.008]

ladder: # Pantheon+ is fitted with its own calibrators, and with each of these sets.
  calibrators: # They are sought like the files of `growth`. Set one to false to drop it.
    cepheids: { path: calibrators_cepheid.csv, covariance: calibrators_cepheid.cov }
    trgb: { path: calibrators_trgb.csv, covariance: calibrators_trgb.cov }
    both: { path: calibrators_combined.csv, covariance: calibrators_combined.cov }
  z_min: 0.005 # The lowest redshift when the flow is fitted. The fits with zHD use `growth.published_z_min`.
  cuts: [0.023, 0.04] # The first set of calibrators is also fitted with these lowest redshifts.
  chains: 4
  draws: null # Each chain keeps this many draws. With `null` the chains grow until they converge.
  planck_h0: [67.4, 0.5] # km/s/Mpc

dark_energy:
  samples: [des] # These entries of `growth.samples` are fitted besides Pantheon+.
  expansion: { probes: [desi-dr2-bao, planck], settings: { w_prior: [-3.0, 1.0], wa_prior: [-3.0, 2.0] } }
  gravity: { probes: [planck, sdss-dr16-rsd], settings: { growth_index_prior: [0.0, 1.5] } }
  distant: 0.1 # The growth index is also fitted above this redshift, to show what the nearby velocities add.
  chains: 4
  draws: null # Each chain keeps this many draws. With `null` the chains grow until they converge.

ensemble:
  mocks: 40 # The number of mocks for each magnitude error. The default report judges the claims on as many.
  sigma_m: [0.2, 0.02] # The magnitude errors of the target `ensemble`, in mag.
  observers: 27 # This many mocks share one field, and their observers are spread through its box.
  thin: 2 # One distinct position in this many is fitted. The `paper` analysis is also run on all rows.
  chains: 2
  draws: 400 # Each chain keeps this many draws.
  pilot: 60 # The number of iterations in the pilot run.
  z_edges: [0.0, 0.01, 0.02, 0.05, 0.1, 0.3, 3.0] # The edges of the bins of true redshift.
  ratio_edges: [0.0, 0.003, 0.01, 0.03, 0.1, 0.3, 10.0] # The edges of the bins of |v| / cz.

stress:
  depths: # `survey` is a name or a file, and `changes` replace its keys. `limit` is the magnitude limit of the step `selection`. Set an entry to false to drop it.
    pantheon: { survey: pantheon, limit: 23.5, fits: 50, scans: 40, galaxy_scans: 80 }
    ztf: { survey: ztf, changes: { redshifts: [0.02, 0.06], supernovae: 1680 }, limit: 17.9, fits: 50, scans: 40, galaxy_scans: 40 }
    lsst: { survey: lsst, changes: { redshifts: [0.02, 0.1], supernovae: 6700 }, limit: 19.2, fits: 20, scans: 8, steps: [control, clustered, errors] }
  dampings: [0.0, 20.0] # The scans try these dampings, in Mpc, and the default one.
  chains: 2
  draws: 100 # Each chain keeps this many draws.
  pilot: 40 # The number of iterations in the pilot run.

forecast:
  surveys: # `cut` is the highest redshift of the published forecast, and `published` has its relative errors of fsigma8.
    ztf: { survey: ztf, cut: 0.06, published: { cut: 0.19 } } # Carreres et al. 2023
    lsst: { survey: lsst, cut: 0.1, published: { cut: 0.135, deep: 0.1 } } # Carreres et al. 2025; Rosselli et al. 2025
  fits: 4 # The number of mocks of each sample.
  chains: 2
  draws: 200 # Each chain keeps this many draws.
  pilot: 40 # The number of iterations in the pilot run.
  z_edges: [0.025, 0.03, 0.04, 0.05, 0.06, 0.07, 0.08, 0.1, 0.12]

studies: # The studies of docs/validation.md, each of which is a target.
  mocks: {} # Other numbers of mocks than the usual ones, such as {dust: 4}.
  pantheon_simulation: pantheonplus_simulation.FITRES.gz # A path, or a name that is sought below SNVEL_DATA.
  real_distances: { cosmicflows: CF3_group_member_catalog.dat, calibrators: calibrators_combined.csv, redshifts: all_redshifts_PVs.csv } # These files are sought in the same way.
  releases: # The public releases of the study `releases`, as entries like those of `catalogs`. Their files are sought in the same way.
    pantheonplus_w: { path: Pantheon+SH0ES.dat, covariance: Pantheon+SH0ES_STAT+SYS.cov, columns: { z: zHD }, calibrated: { z_min: 0.01, w_prior: [-2.0, -0.3] } }
    des: { path: DES-Dovekie_HD.csv, covariance: DES-Dovekie_STAT+SYS.npz, join: [DES-Dovekie_Metadata.csv, DES-Dovekie_nearby_positions.csv] }
    des_w: { path: DES-Dovekie_HD.csv, covariance: DES-Dovekie_STAT+SYS.npz, join: [DES-Dovekie_Metadata.csv, DES-Dovekie_nearby_positions.csv], calibrated: { w_prior: [-2.0, -0.3] } }
    des_sn5yr: { path: DES-SN5YR_HD.csv }
    pantheon: { path: pantheon2018_lcparam.txt }
    union3_bins: { path: union3_lcparam.txt, covariance: union3_covmat.txt, calibrated: { sigma_nl_prior: [0.0, 0.0] } }
    jla: { path: jla.csv }
    union3: { path: union3.csv, calibrated: { selection: true } }
  grouped_box: { size: 900.0, particles: 240 } # The boxes of the study `groups`, in which every particle is a galaxy. `nbody` gives their number and their steps.

published: # The report sets these values, given as [value, error], beside ours.
  omega_m: [0.333, 0.018] # From the Pantheon+SH0ES chains, with zHD and the full covariance.
  h0: [73.5, 1.0] # From the same chains, in km/s/Mpc.
  sigma8: [0.73, 0.22] # From the velocities of Pantheon+ (arXiv:2604.06361).
  planck_fsigma8: [0.430, 0.008] # From Planck 2018, as sigma8 omega_m^0.55 at z = 0.
  ztf_precision: 0.19 # The forecast relative error of fsigma8 from ZTF (arXiv:2303.01198).

# The settings and their defaults. docs/settings.md says how to override single values.
# The model's factors declare more under `calibrated`, which `snvel settings` lists.
# Lengths are in Mpc and velocities in km/s, never in h units.

seed: 260306469 # the paper's arXiv number; each job derives its own stream from it

pantheonplus:
  folder: null # holds Pantheon+SH0ES.dat; the variable SNVEL_DATA takes precedence
  noise: auto # full: the STAT+SYS matrix; table: the table's own columns; auto: full if it can be had
  url: https://raw.githubusercontent.com/PantheonPlusSH0ES/DataRelease/c447f0fea703fcd0fff57de5000947b5ca81286b/Pantheon%2B_Data/4_DISTANCES_AND_COVAR/
  table_hash: sha256:1cb0fc379ef066afdc2ffd1857681cc478024570d8a3eba284fb645775198cf8
  matrix_hash: git-blob:d1a1498154e7ba826df14bdbef35ebcb7f5efba1

# Your own catalogues, fitted like Pantheon+. For example:
#   ztf: {path: data/ztf.csv, covariance: data/ztf.cov, join: [data/hosts.csv], columns: {z: zCMB}}
#   salt: {path: data/light_curves.csv, calibrated: {selection: true}}
catalogs: {}

# Absolute distances for the target `distances`: paths, or entries like those above. For example:
#   masers: data/megamasers.csv
distances: {}

reading: # how a catalogue file becomes distance moduli
  absolute_magnitude: -19.253 # mag; SH0ES. Used when a file gives magnitudes
  absolute_magnitude_err: 0.027 # mag; widens H0 in the calibrated analysis
  lensing: 0.055 # mag per unit redshift, in the Pantheon+ table-only noise
  covariance_is: auto # auto: by format and content; total; added (to the table's errors); inverse
  errors_hold_velocities: null # null: by format and content; true takes the term out of them
  angles: auto # of positions that give no unit; or degrees, radians, or hours for the right ascension
  redshift_frame: auto # as the file says; or cmb, or heliocentric
  release_cuts: true # whether a release's usual cuts apply: ZTF DR2's two flags, and no snia-pec
  tracer: auto # supernovae or galaxies; auto: galaxies for Cosmicflows and log-distance ratios. A list gives each catalogue's
  encoding: auto # of a text table; or name one, such as cp1251
  max_file_size: 2000 # MB; larger files are refused
  max_dense_rows: 10000 # larger magnitude covariances are refused

cosmology: # the truth of the mocks, and the shape of the velocity prior
  h0: 73.0 # km/s/Mpc
  omega_m: 0.3
  omega_b_h2: 0.02237 # physical baryon density
  n_s: 0.9649 # spectral index
  sigma8: 0.811
  w: -1.0 # dark energy; also held at this value in the fits
  k_range: [1.0e-4, 10.0] # 1/Mpc

field:
  box: 6000.0 # Mpc; periodic, with the observer at the centre
  cells: 512 # along each side

layout: # where the mock hosts lie: at the Pantheon+ rows
  thin: 1 # keep every n-th row
  stand_in_rows: 1701 # size of the invented layout that serves when the table is missing

mocks:
  sigma_m: [0.2, 0.05, 0.02] # mag; the figures feature the smallest
  random_velocity: 250.0 # km/s, added to each row's coherent flow
  doppler: false # whether velocities also change the moduli; not in the paper

fit: # shared by both analyses; `snvel fit --set KEY=VALUE` takes any of these
  chains: 12
  omega_m_prior: [0.1, 0.5] # uniform; equal bounds fix a parameter, here and in any other prior
  h0_prior: [50.0, 80.0] # km/s/Mpc, uniform
  z_min: null # rows below this observed redshift are left out
  z_max: null # and rows above this one
  doppler: null # null: as a mock records; else off in `paper` and on in `calibrated`
  linear_sigma_v: 1000.0 # km/s; the prior width of the linear estimator
  stored_rows: 3000 # chains.nc keeps the draws of this many rows, the most informative
  max_rhat: 1.01 # converged: every R-hat is below this
  min_ess: 400 # and every bulk ESS above this

paper: # the method as printed
  draws: 1000 # kept per chain
  warmup: 400 # iterations per chain, discarded
  thin: 2 # iterations per kept draw
  window: 0.003 # z* - z_obs is uniform within plus or minus this
  regulariser: true # the chi-squared factor of the paper's posterior
  dof: null # its k; null: rows - 2

calibrated: # correlated velocities, with the growth rate
  draws: null # kept per chain; null: first_draws, lengthened until the chains converge
  first_draws: 400
  first_draws_if_few: 160 # replaces the default of that for up to 100 moduli, which mix faster
  chains_if_many: 4 # they replace the default chains from 200 light curves; and past 10,000 rows, twice as long
  max_draws: 6400 # the limit of that
  warmup: 20 # iterations per chain, discarded
  pilot: 100 # iterations of the one short run that tunes all chains
  thin: 1 # iterations per kept draw
  fsigma8_prior: [0.0, 1.5] # uniform
  sigma_nl_prior: [0.0, 1000.0] # km/s, uniform
  sigma_nl_width: 0.25 # where the data say little of it: the scale of a Student's t on its logarithm
  damping: null # Mpc; null: as a mock records, 0 if it records a grid, else usual_damping
  usual_damping: 25.0 # Mpc; sigma_u in the window sinc^2(k sigma_u) of the velocity spectrum
  survey_damping: [21.0, 8.0] # Mpc; with a galaxy survey, sigma_u, and the width of its Gaussian prior in the mean
  damping_prior: null # Mpc, uniform; replaces that prior. A given damping fixes sigma_u instead
  spectrum: auto # its shape: planck, or cosmology; auto: a mock's own, else a changed cosmology's, else planck
  standardise: null # whether m_B, x1 and c are fitted; null: where the table has no moduli
  x1_range: [-3.0, 3.0] # light curves outside are left out, and flagged; null: no cut
  c_range: [-0.3, 0.3] # likewise
  step_mass: 10.0 # log10 of the host's mass in suns, at the step
  fewest_in_survey: 30 # surveys with fewer rows are pooled as `other`
  selection: false # true, or a list of surveys: fit a magnitude limit for each
  zero_point: given # of the first catalogue of supernovae; free, as with calibrators: it is fitted
  absolute_h0_prior: [20.0, 200.0] # km/s/Mpc; replaces the default h0_prior where they do
  fewest_hosts: 30 # with absolute distances and fewer hosts, omega_m, fsigma8 and sigma_nl are held
  z_power: 0.0 # the prior gains a factor z* to this power; 2 is uniform in volume
  host_distance: 0.05 # Mpc on the sky within which two rows may share a host
  host_velocity: 75.0 # km/s within which their redshifts must then agree
  host_tension: 3.0 # sigma within which their moduli must agree; twice that for one supernova
  same_position: 3.0 # arcsec within which two rows of a host are one supernova
  dense_hosts: 4000 # past this many hosts the velocity prior is a few modes, plus the rest in blocks
  rank: 400 # how many modes all hosts then share
  block_hosts: 400 # and how many neighbours make a block

nbody: # the particle-mesh boxes of `stress` and `forecast`
  size: 1200.0 # Mpc; half of it reaches z = 0.15
  particles: 320 # along each side; the force mesh is twice as fine
  steps: 12
  hosts: 3000000 # the particles that are kept, at random
  boxes: 4
  halos: null # your own box in their place: {path: halos.csv, size: 1000}

wrong_cosmology: # for the linear estimator in Figure 5
  omega_m: 0.315
  h0: 67.4 # km/s/Mpc

emcee: # samples the linear model's two-parameter posterior
  walkers: 16
  steps: 1000 # the first fifth is discarded

random_walk: # the joint random walk of Figure B2
  walkers: 4
  steps: 20000 # after tuning
  kept: 1000 # draws per walker

claims: # the terms in which the paper's statements are tested
  low_z: 0.02 # "low redshift" is below this
  high_z: 0.1 # "high redshift" is above this
  large_velocity: 500.0 # km/s
  large_ratio: 0.2 # of |v| to cz: where the linear expansion should fail
  min_ess: 4000 # asked of every parameter of every fit
  z_edges: [0.0, 0.01, 0.02, 0.05, 0.1, 0.3, 3.0] # "at all redshifts" means in each of these bins

correlation: # Figure 7
  z_max: 0.1 # hosts beyond this measure little
  edges: [0, 20, 40, 60, 80, 110, 150, 200, 260, 330] # Mpc

bulk_flow:
  edges: [0.0, 0.015, 0.025, 0.04, 0.07, 0.15] # redshift shells
  radii: [30.0, 50.0, 75.0, 100.0, 150.0, 200.0, 250.0, 300.0] # Mpc, of spheres

growth: # how fsigma8 from Pantheon+ moves with the lowest redshift used, and with the damping
  z_min: [0.005, 0.01, 0.02]
  damping: [0.0, 15.0, 35.0] # Mpc
  published_z_min: 0.01 # the cut of the published fit, which one more fit imitates with zHD
  chains: 4
  draws: 300 # kept per chain
  # The rest is for the target `growth`. Its files are sought below SNVEL_DATA, and left out if missing.
  galaxies: 2mrs # or a file; the later targets take it too
  samples: # besides Pantheon+ and your `catalogs`; false drops one
    des: { path: DES-Dovekie_HD.csv, covariance: DES-Dovekie_STAT+SYS.npz, join: [DES-Dovekie_Metadata.csv, DES-Dovekie_nearby_positions.csv] }
  absolute:
    masers: { path: megamasers.csv, redshift_frame: cmb }
    gw170817: { path: sirens.csv, redshift_frame: cmb }
  distances: # of galaxies: whole and near, alone and with Pantheon+, in short fits with the galaxy survey
    cf4: CF4_table4.dat.gz # beside its ReadMe
  near: [0.005, 0.055] # redshifts
  velocities: sn1a_hf_pp.dat # the 2M++ and CORAS velocities, as the H0 Distance Network lists them
  published: # fsigma8 as [value, error]; all but Lilow & Nusser's as others quote them
    Carrick et al. 2015: [0.401, 0.024]
    Boruah et al. 2020: [0.400, 0.017]
    Lilow & Nusser 2021: [0.367, 0.060]
    Stiskalek et al. (CANDEL): [0.412, 0.018]
    DESI 2025 at z = 0.07: [0.450, 0.055]
    Planck 2018: [0.430, 0.008]

ladder: # Pantheon+ with its own calibrators, and with these, which are sought like the files of `growth`
  calibrators: # false drops one
    cepheids: { path: calibrators_cepheid.csv, covariance: calibrators_cepheid.cov }
    trgb: { path: calibrators_trgb.csv, covariance: calibrators_trgb.cov }
    both: { path: calibrators_combined.csv, covariance: calibrators_combined.cov }
  z_min: 0.005 # where the flow is fitted; with zHD it is growth.published_z_min
  cuts: [0.023, 0.04] # other lowest redshifts
  chains: 4
  draws: null # kept per chain; null: until they converge
  planck_h0: [67.4, 0.5] # km/s/Mpc

dark_energy:
  samples: [des] # of growth.samples, besides Pantheon+
  expansion: { probes: [desi-dr2-bao, planck], settings: { w_prior: [-3.0, 1.0], wa_prior: [-3.0, 2.0] } }
  gravity: { probes: [planck, sdss-dr16-rsd], settings: { growth_index_prior: [0.0, 1.5] } }
  distant: 0.1 # the lowest redshift of a fit of gravity that lacks our velocities
  chains: 4
  draws: null # kept per chain; null: until they converge

ensemble:
  mocks: 40 # at each precision
  sigma_m: [0.2, 0.02] # mag
  observers: 27 # mocks read from one field, by observers spread through its box
  thin: 2 # fit every n-th distinct position; the paper analysis is also run on all rows
  chains: 2
  draws: 400 # kept per chain
  pilot: 60 # iterations
  z_edges: [0.0, 0.01, 0.02, 0.05, 0.1, 0.3, 3.0] # bins of true redshift
  ratio_edges: [0.0, 0.003, 0.01, 0.03, 0.1, 0.3, 10.0] # bins of |v| / cz

stress:
  depths: # false drops one. `survey` is a name or a file, and `changes` replace its keys
    pantheon: { survey: pantheon, limit: 23.5, fits: 50, scans: 40, galaxy_scans: 80 } # `limit` is for the last step
    ztf: { survey: ztf, changes: { redshifts: [0.02, 0.06], supernovae: 1680 }, limit: 17.9, fits: 50, scans: 40, galaxy_scans: 40 }
    lsst: { survey: lsst, changes: { redshifts: [0.02, 0.1], supernovae: 6700 }, limit: 19.2, fits: 20, scans: 8, steps: [control, clustered, errors] }
  dampings: [0.0, 20.0] # Mpc; the scans try these and the default
  chains: 2
  draws: 100 # kept per chain
  pilot: 40 # iterations

forecast:
  surveys: # `cut` is the published highest redshift; `published` are relative errors of fsigma8
    ztf: { survey: ztf, cut: 0.06, published: { cut: 0.19 } } # Carreres et al. 2023
    lsst: { survey: lsst, cut: 0.1, published: { cut: 0.135, deep: 0.1 } } # Carreres et al. 2025; Rosselli et al. 2025
  fits: 4 # of each sample
  chains: 2
  draws: 200 # kept per chain
  pilot: 40 # iterations
  z_edges: [0.025, 0.03, 0.04, 0.05, 0.06, 0.07, 0.08, 0.1, 0.12]

published: # [value, error], set beside ours in the report
  omega_m: [0.333, 0.018] # Pantheon+SH0ES chains, with zHD and the full covariance
  h0: [73.5, 1.0] # km/s/Mpc; the same
  sigma8: [0.73, 0.22] # Pantheon+ velocities, arXiv:2604.06361
  planck_fsigma8: [0.430, 0.008] # Planck 2018: sigma8 omega_m^0.55 at z = 0
  ztf_precision: 0.19 # forecast relative error of fsigma8, arXiv:2303.01198

# Ten years of LSST's nearby supernovae: about 6600 below z = 0.1, as in Carreres et al. (2025).
# Copy this file to describe your own survey. docs/simulations.md lists every key.
supernovae: 17500 # expected in the footprint
redshifts: [0.02, 0.14] # observed; the rate is constant in volume
declinations: [-70, 5] # degrees
galactic_latitude: 15 # degrees; nothing is seen closer to the plane
# Rosselli et al. (2025) reach z = 0.14 by classifying from the light curves, which are then far
# brighter than LSST's limit. For a spectroscopic sample, set one.
magnitude_limit: null # m_B at which half are kept
dust: {} # as docs/simulations.md has it; false for one β
contaminants: 0.02 # their share
field: gaussian # or nbody

# Six years of ZTF's classified supernovae: about 1600 below z = 0.06, as in Carreres et al. (2023).
# Copy this file to describe your own survey. docs/simulations.md lists every key.
supernovae: 12500 # expected in the footprint, before the magnitude limit
redshifts: [0.02, 0.12] # observed; the rate is constant in volume
declinations: [-30, 90] # degrees
galactic_latitude: 7 # degrees; nothing is seen closer to the plane
magnitude_limit: 18.5 # m_B at which half are kept
limit_width: 0.2 # mag
contaminants: 0.02 # their share
field: gaussian # or nbody

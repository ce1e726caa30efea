# Six years of ZTF's classified supernovae: about 1600 below z = 0.06, as in Carreres et al. (2023).
# Copy this file to describe your own survey. docs/simulations.md lists every key.
supernovae: 12500 # expected in the footprint, before the magnitude limit
redshifts: [0.02, 0.12] # observed; the rate is constant in volume
declinations: [-30, 90] # degrees
galactic_latitude: 7 # degrees; nothing is seen closer to the plane
# The Bright Transient Survey aims to classify all that peak above 18.5 mag (Fremling et al. 2020).
magnitude_limit: 18.8 # m_B at which half are kept; at 18.5 it is 93%
limit_width: 0.2 # mag
error_growth: 1.5 # the errors at the limit, over those of bright supernovae
dust: {} # as docs/simulations.md has it; false for one β
contaminants: 0.02 # their share
field: gaussian # or nbody

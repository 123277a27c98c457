"""Every constant that shapes the estimate, with the reason for its value.

A `_WALK` is the standard deviation that a random walk reaches after one second.
"""

import numpy as np

# Measurement noise, for a strong signal at the zenith. `noise` adapts it to each receiver.
CODE_SIGMA_M = 0.4  # multipath on a fair antenna
CODE_SIGMA_RANGE_M = (0.10, 5.0)  # from a choke ring's wide-band code to a patch among houses
CODE_CORRELATION_S = 30.0  # how long code multipath lasts; faster epochs add less and less
CODE_EVERY_S = (0.9, 4.5)  # a new and a settled filter, with phase in hand, take code no more often
SLOW_MULTIPATH_M = 1.5  # the noise level at which as much again is slow: poor antennas have more
SLOW_MULTIPATH_BASELINE_M = 0.3  # more is allowed for where integers will lean on the code
SLOW_MULTIPATH_S = 1000.0  # reflectors within a metre or two of the antenna
# Each make of receiver sees each satellite's code a little differently; by `System`.
CODE_DISTORTION_M = np.array([0.4, 0.2, 0.05, 0.2, 0.1])
INTEGER_DISTORTION_M = 0.12  # code biases that come with phase biases leave wide lanes whole
PHASE_SIGMA_M = 0.002  # tracking noise and fast multipath
PHASE_SIGMA_RANGE_M = (0.0015, 0.01)  # residuals of fast epochs show less than there is
PHASE_MULTIPATH_M = 0.002  # its slow part, which would otherwise pass for a change of geometry
PHASE_MULTIPATH_S = 200.0  # reflectors some metres away
DOPPLER_SIGMA_M_S = 0.03  # a low-cost receiver on the move
DOPPLER_PRIOR_ROWS = 3.0  # keeps a lucky fit of few satellites from being believed
WEAK_SIGNAL_DBHZ = 38.0  # where tracking noise and reflections double a high signal's variance
SIGNAL_DECADE_DB = 7.0  # tracking noise alone would give 10, but weak signals are often reflections
UNSMOOTHED_WEIGHT = 0.05  # a new arc against a smoothed one: it often begins behind an obstacle
LEAST_SIGNAL_DBHZ = 15.0  # below this a receiver is following noise
NOISE_MEMORY_S = 600.0  # surroundings change in minutes
NOISE_PRIOR_ROWS = 5.0  # residuals that it takes to outweigh the defaults above
NOISE_LEAST_SHARE = 0.2  # of a row: fast epochs say little more of position, but do show noise
OUTLIER_SIGMAS = 4.5  # one false rejection in about a thousand epochs of 150 rows
SLIP_CYCLES = 0.4  # a rejected phase this far off is a slip at once, not after a second epoch

# Motion.
ACCELERATION_WALK_M_S = 1.5  # a car in town; loose enough to leave carrier phase in charge
GROUND_WALK_M = 3e-6  # even a pillar moves with its plate, by centimetres a year
TURNING_WALK_CYCLES = 0.1  # a quarter turn in a few seconds
UNKNOWN_M = 100.0  # stands for no knowledge, yet leaves ten digits for millimetres
UNKNOWN_M_S = 100.0
RELINEARISE_M = 30.0  # beyond this step the models' curvature passes a millimetre
LONGEST_GAP_S = 300.0  # after a longer silence nothing worth keeping is left
MOST_CONTRADICTIONS = 2  # epochs in a row that are taken for faults before the filter is

# The receiver.
RECEIVER_BIAS_SIGMA_M = 30.0  # code delays between bands and systems
RECEIVER_BIAS_WALK_M = 0.003  # they follow temperature
CODE_DRIFT_SIGMA_M_S = 1.0  # between the clocks in code and phase
CODE_CLOCK_WALKS = (0.01, 1e-5)  # m and m/s
SYSTEM_HEIGHT_SIGMA_M = 0.01  # calibrations and the IGS frame rest on GPS; others may sit apart
GLONASS_CODE_BIAS_M = 1.0  # differs by channel and receiver
GLONASS_CHANNEL_BIAS_M = 0.03  # of phase, per channel, between makes
CODE_BIAS_STATE_M = 0.25  # a bias less certain than this gets a state on any band
MIXED_CODES_BIAS_M = 0.3  # a satellite's bias between two tracking codes of one band
BRIDGE_S = 30.0  # how long the states of an unseen satellite wait for it

# Troposphere.
WET_DELAY_SIGMA_M = 0.08  # a standard atmosphere against the day's weather
WET_DELAY_WALK_M = 1e-4  # 6 mm in an hour
GRADIENT_SIGMA_M = 0.0006  # 2 cm of delay at 10°
GRADIENT_WALK_M = 1e-5  # a front passes in hours
WET_DELAY_PER_BASELINE = 0.7e-6  # between two receivers, per metre of distance
WET_DELAY_PER_HEIGHT = 3e-5  # and per metre of height
WET_DELAY_MEMORY_S = 7200.0  # while weather crosses a baseline

# Ionosphere, as vertical delay on L1.
IONOSPHERE_WALK_M = 0.004  # the daily rise and fall overhead
IONOSPHERE_SLOPE_SHARE = 3.0  # the slope per radian of Earth angle, against the model's error
IONOSPHERE_SLOPE_WALK_M = 0.01  # dawn and dusk tilt it within an hour
IONOSPHERE_LOCAL_SHARE = 0.6  # what no plane explains, against the model's error
IONOSPHERE_LOCAL_WALK_M = (0.0012, 0.008)  # the least, and the first; it then follows the data
IONOSPHERE_LOCAL_MEMORY_S = 14400.0  # about a pass
IONOSPHERE_MODEL_EVERY_S = 900.0  # a model's errors last, so it is consulted seldom
# Between two receivers, per metre of baseline.
IONOSPHERE_PER_BASELINE = 1e-6  # a fair mid-latitude day, until two bands have measured it
IONOSPHERE_PER_BASELINE_RANGE = (0.7e-6, 20e-6)  # from a quiet night to a storm
# Of that, for what all satellites share: the wide gradient, and the receivers' unequal slants.
IONOSPHERE_PLANE_SHARES = np.array([0.7, 2.5, 2.5])
IONOSPHERE_BASELINE_MEMORY_S = 900.0  # travelling disturbances
IONOSPHERE_HARMLESS_M = 0.025  # an eighth of a cycle misleads no ambiguity
NEGLIGIBLE_M = 0.001  # an error smaller than this needs no state

# Orbits and clocks.
RANGE_STATE_M = 0.035  # a smaller range error, as of final products, needs no state
RANGE_WALK_SCALE = 16.0  # an error of σ walks by σ² over this: poor sources also wander faster
RANGE_LEAST_WALK_M = 1e-4  # the best streams drift by 5 mm in 40 minutes
INTEGER_RANGE_SHARE = 0.17  # 7 mm for such a stream: any worse and no narrow lane could be fixed
RANGE_LEAST_MEMORY_S = 21600.0  # half an orbit
NO_ANTEX_RANGE_M = 0.1  # how a range varies when the antenna's offset from the centre is unknown
NO_ANTEX_CODE_M = 1.0  # and its constant part
# By `Grade`: against a base, broadcast, SSR, precise.
SYSTEM_CLOCK_WALK_M = (0.0002, 0.001, 0.005, 0.0005)  # a combined stream's datum hops by 5 cm
RANGE_JUMP_M = 1.0  # allowed for where the step to a new source cannot be measured

# Phase errors that drift, carried by the ambiguities.
CODE_LED_WALK_M = 0.01  # DGNSS: so fast that phase carries position for minutes, but finds none
AMBIGUITY_WALK_M = 1.5e-5  # slow multipath and antenna errors, times the signal's roughness
AMBIGUITY_BASELINE_WALK_M = 2e-5  # the two antennas' patterns, as a satellite moves
YOUNG_WALK_M = 1.5e-4  # stands for a millimetre of multipath that lasts half a minute
YOUNG_S = 600.0  # until the satellites have moved enough to outweigh it
GPS_L5_WALK_M = 4e-4  # L5 drifts against the L1-L2 clock by up to 10 cm
UNKNOWN_ATTITUDE_WALK_M = 0.002  # a yaw turn winds up to half a cycle in minutes

# An old base epoch: the satellite's clock and the ionosphere have moved since.
BASE_AGE_WALK_M = 0.001
BASE_AGE_RATE_M_S = 0.0005

# Integer ambiguities.
FIX_ELEVATION_DEG = 10.0  # lower phases are too often bent by what they graze
PHASE_BIAS_SIGMA_M = 0.001  # lasting error of one phase, which no averaging removes
FIX_SUCCESS_RATE = 0.96  # of plain rounding, under a cautious model; the margin catches the rest
FIX_SURE_RATE = 0.995  # below this the margin grows
FIX_DOUBT_HANDICAP = 3.0  # by this χ² for each factor e in the failure rate
FIX_MARGIN = 10.0  # in χ²: the runner-up must be e⁵ times less likely
FIX_RETRY_HANDICAP = 5.0  # for each satellite left out: 2 ln of the dozen that it might have been
FIX_LEAST_VARIANCE_FACTOR = 0.5  # a close fit can be luck, so it shrinks the margin only so far
FIX_MOST_VARIANCE_FACTOR = 5.0  # beyond this the model is too far off to judge integers by
FIX_LEAST_AMBIGUITIES = 4  # three set the position, so a fourth is the first check
FIX_UNAIDED_AMBIGUITIES = 6  # with no earlier fix to go by, fewer are too easily fooled
FIXED_SIGMA_M = (0.04, 0.06)  # horizontal and vertical: any looser is not what users call a fix
FIX_SUBSET_VARIANCE = 4.0  # of the position, over what fixing everything would give
HOLD_SPARE_SATELLITES = 3  # beyond those that a position needs, for a fix to count as sure
HOLD_AFTER_S = 5.0  # of sure fixes, and three epochs at least
HOLD_MOST_VARIANCE_FACTOR = 25.0  # reflected code pulls a float solution by some sigmas, not more
REPAIR_SUCCESS_RATE = 0.999  # a wrong repair stays in the filter, where a wrong fix does not
REPAIR_MARGIN = 20.0  # twice that of a fix, for the same reason
REPAIR_WAIT_S = 10.0  # how long a former ambiguity waits for its slip to become certain

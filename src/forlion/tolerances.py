"""Tolerances that several modules share. One that a single module uses is named at its top."""

TINY = 1e-300  # stands in for 0 under a division or a log
HUGE = 1e290  # a larger root or sensitivity would overflow in the sums that follow
TYPED_ROUNDING = 1e-9  # the share by which a typed or exported number may miss the value it means

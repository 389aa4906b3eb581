"""
Rounds of consensus
===================

A target circles among the nodes, and only those within the sensing range see it. In each round the
information-weighted consensus filter carries what they saw one hop further. With more rounds,
its error falls towards that of the centralized Kalman filter, which has all the data at once.

The truth is a position and a velocity, so ``entries_msd`` picks out the first two entries.
"""

import dbench

rounds = [1, 3, 10, 30]
swept = dbench.sweep(
    vary={"rounds": rounds},
    strategies=["icf", "centralized-kalman"],
    dataset="target:motion=rotation,view=position,sensing_range=1.5",
    measures="entries_msd:entries=1,2,label=position",
    metric="steady_position",
    runs=20,
    slots=60,
    out=None,
)
axes = swept.plot()
axes.set_xticks(rounds, labels=rounds)
axes.minorticks_off()
axes.set(xlabel="Rounds of consensus a slot", ylabel="Steady-state MSD of the position (dB)")

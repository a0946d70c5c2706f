"""Running to a target, in rounds.

In a round, all replicas of a point run to one length, and a worker then looks at their samples. Once all points of a
group have been seen, the next round is decided: from those looks and a fixed model of the cost, and from nothing else.
"""

"""The first stage of the graph network, which has no weights: max-plus message passing over the unmatched vertices.

A maximum matching leaves no cycle or chain among the unmatched pairs, so they matter only as ways from one *key*
vertex (matched, or an NDD) to another. Each key vertex sends a message out along the unmatched edges, and each
unmatched vertex passes on the heaviest that it gets. What arrives becomes a link. The learned layers work on the
links, which are far fewer than the edges. It reads the graph observation and nothing else.

`paths` sends the messages, `links` describes what arrived, and `tables` gathers it all for the network.
"""

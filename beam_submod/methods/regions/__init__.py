"""The search for facility location's picks on a large uniform sample. Start with `search.py`.

Greedy in each region and then on the winners is the scheme of Mirzasoleiman et al. (GreeDi). The
swaps follow Schubert and Rousseeuw (FasterPAM), and the last step moves medoids as k-medoids does.
docs/how-it-works.md describes it. It proves nothing: `certify` states what its picks are worth.
"""

"""Labels the connected components of an edge list, with scipy or igraph.

    components.py LIBRARY EDGES LABELS

EDGES has two node numbers on each line. LABELS gets a line "node,label" for each node.
The script prints the seconds that building the graph and searching it took.
"""

import sys
import time

import numpy

library, edges_path, labels_path = sys.argv[1:]
edges = numpy.fromfile(edges_path, dtype=numpy.int32, sep=" ").reshape(-1, 2)
sources, targets = edges[:, 0].copy(), edges[:, 1].copy()
nodes = int(edges.max()) + 1

if library == "igraph":
    import igraph

    start = time.perf_counter()
    graph = igraph.Graph(n=nodes, edges=zip(sources.tolist(), targets.tolist()))
    labels = igraph.GraphBase.connected_components(graph, mode="weak")
else:
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import connected_components

    start = time.perf_counter()
    graph = csr_matrix((numpy.ones(len(sources)), (sources, targets)), shape=(nodes, nodes))
    labels = connected_components(graph, directed=False)[1].tolist()
print(time.perf_counter() - start)

with open(labels_path, "w") as out:
    out.writelines(f"{node},{label}\n" for node, label in enumerate(labels))

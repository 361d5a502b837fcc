"""Connected components of a graph of members and keys, by scipy or igraph.

    components.py METHOD EDGES NODES LABELS

EDGES holds pairs of 32-bit nodes. The graph is built once. Then each line of input
starts a search, and the script prints the seconds that it took.
LABELS gets each node's component.
"""

import sys
import time

import numpy


def scipy_search(edges, nodes, strong):
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import connected_components

    # On a symmetric matrix, finding strong components saves scipy a transposition.
    if strong:
        edges = numpy.concatenate([edges, edges[:, ::-1]])
    graph = csr_matrix((numpy.ones(len(edges)), (edges[:, 0], edges[:, 1])), shape=(nodes, nodes))
    return lambda: connected_components(graph, directed=strong, connection="strong" if strong else "weak")[1]


def igraph_search(edges, nodes):
    import igraph

    graph = igraph.Graph(n=nodes, edges=zip(edges[:, 0].tolist(), edges[:, 1].tolist()))
    # The base class gives the labels without wrapping them in a clustering.
    return lambda: igraph.GraphBase.connected_components(graph, mode="weak")


def main(method, edges_path, nodes, labels_path):
    edges = numpy.fromfile(edges_path, dtype="<i4").reshape(-1, 2)
    if method == "igraph":
        search = igraph_search(edges, int(nodes))
    else:
        search = scipy_search(edges, int(nodes), strong=method == "scipy-strong")
    for run, _ in enumerate(sys.stdin):
        start = time.perf_counter()
        labels = search()
        seconds = time.perf_counter() - start
        if run == 0:
            numpy.asarray(labels, dtype="<i4").tofile(labels_path)
        print(seconds, flush=True)


main(*sys.argv[1:])

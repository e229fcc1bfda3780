"""Times FAISS on an index file and a file of queries. Prints the best time of three, and the hits."""
import json
import sys
import time

import faiss
import numpy

index_path, queries_path, threads, top_k = sys.argv[1:]
faiss.omp_set_num_threads(int(threads))
index = faiss.read_index(index_path)
queries = numpy.fromfile(queries_path, dtype="float32").reshape(-1, index.d)
times = []
for _ in range(3):
    start = time.perf_counter()
    _, hits = index.search(queries, int(top_k))
    times.append(time.perf_counter() - start)
with open("/proc/self/maps") as maps:
    blas = sorted({line.split("/")[-1].strip() for line in maps if "blas" in line or "mkl" in line})
print(json.dumps({"seconds": min(times), "hits": hits.tolist(), "blas": blas}))

package main

/*
#cgo CFLAGS: -I/usr/include/suitesparse
#cgo LDFLAGS: -lgraphblas
#include <GraphBLAS.h>

#define TRY(call) do { GrB_Info info = (call); if (info != GrB_SUCCESS) return info; } while (0)

static GrB_Info start(int threads) {
	TRY(GrB_init(GrB_NONBLOCKING));
	return GxB_Global_Option_set(GxB_NTHREADS, threads);
}

// build makes a matrix that is true at each (rows[i], columns[i]).
static GrB_Info build(GrB_Matrix *m, GrB_Index height, GrB_Index width,
		GrB_Index *rows, GrB_Index *columns, GrB_Index n, int sparsity) {
	GrB_Scalar one;
	TRY(GrB_Scalar_new(&one, GrB_BOOL));
	TRY(GrB_Scalar_setElement_BOOL(one, true));
	TRY(GrB_Matrix_new(m, GrB_BOOL, height, width));
	TRY(GxB_Matrix_build_Scalar(*m, rows, columns, one, n));
	TRY(GrB_Scalar_free(&one));
	TRY(GxB_Matrix_Option_set(*m, GxB_SPARSITY_CONTROL, sparsity));
	return GrB_Matrix_wait(*m, GrB_MATERIALIZE);
}

// multiply leaves the rows of the product unsorted, as costar does. If dot is set,
// it uses dot products, and transposes right.
static GrB_Info multiply(GrB_Matrix *product, GrB_Index n, GrB_Matrix left, GrB_Matrix right, bool dot) {
	GrB_Descriptor how;
	TRY(GrB_Descriptor_new(&how));
	if (dot) {
		TRY(GxB_Desc_set(how, GrB_INP1, GrB_TRAN));
		TRY(GxB_Desc_set(how, GxB_AxB_METHOD, GxB_AxB_DOT));
	}
	TRY(GrB_Matrix_new(product, GrB_BOOL, n, n));
	TRY(GrB_mxm(*product, NULL, NULL, GxB_ANY_PAIR_BOOL, left, right, how));
	return GrB_Descriptor_free(&how);
}

// digest adds up first[i] * second[j] over the entries (i, j).
static GrB_Info digest(uint64_t *sum, GrB_Matrix m, uint64_t *first, uint64_t *second) {
	GxB_Iterator entry;
	TRY(GxB_Iterator_new(&entry));
	TRY(GxB_Matrix_Iterator_attach(entry, m, NULL));
	for (GrB_Info at = GxB_Matrix_Iterator_seek(entry, 0); at != GxB_EXHAUSTED; at = GxB_Matrix_Iterator_next(entry)) {
		GrB_Index i, j;
		GxB_Matrix_Iterator_getIndex(entry, &i, &j);
		*sum += first[i] * second[j];
	}
	return GxB_Iterator_free(&entry);
}
*/
import "C"

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"sync"
	"time"

	"github.com/costar-db/costar/bench/internal/rig"
)

var graphBLASVersion = fmt.Sprintf("%d.%d.%d", C.GxB_IMPLEMENTATION_MAJOR, C.GxB_IMPLEMENTATION_MINOR, C.GxB_IMPLEMENTATION_SUB)

var startGraphBLAS = sync.OnceValue(func() error { return graphBLASError(C.start(C.int(runtime.GOMAXPROCS(0)))) })

func graphBLASError(info C.GrB_Info) error {
	if info != C.GrB_SUCCESS {
		return fmt.Errorf("GraphBLAS failed with code %d", int(info))
	}
	return nil
}

// A productForm is a way to store the right factor of A·Aᵀ and multiply by it.
type productForm struct {
	sparsity C.int
	dot      bool
}

// measureGraphBLAS measures each variant of the matrix product that suits the relation,
// and returns the fastest.
func (b *bench) measureGraphBLAS(ctx context.Context, d *dataset) (*measurement, error) {
	if err := startGraphBLAS(); err != nil {
		return nil, err
	}
	forms := []productForm{{sparsity: C.GxB_SPARSE}}
	// The other variants look at every pair of members, so on a large and sparse
	// relation they would take hours.
	if len(d.members)*len(d.tuples) < 4e9 {
		forms = append(forms, productForm{sparsity: C.GxB_BITMAP}, productForm{sparsity: C.GxB_BITMAP, dot: true})
	}
	var best *measurement
	for _, form := range forms {
		m, err := b.measureProduct(ctx, d, form)
		if err != nil {
			return nil, err
		}
		if best == nil || m.Total < best.Total {
			best = m
		}
	}
	return best, nil
}

//nolint:gocritic // It mistakes the pointer checks that cgo inserts for our code.
func (b *bench) measureProduct(ctx context.Context, d *dataset, form productForm) (*measurement, error) {
	var xs, ys []C.GrB_Index
	for _, t := range d.tuples {
		xs, ys = append(xs, C.GrB_Index(t.X)), append(ys, C.GrB_Index(t.Y))
	}
	members, keys, tuples := C.GrB_Index(len(d.members)), C.GrB_Index(len(d.keys)), C.GrB_Index(len(d.tuples))

	var left, right C.GrB_Matrix
	defer C.GrB_Matrix_free(&left)
	defer C.GrB_Matrix_free(&right)
	err := graphBLASError(C.build(&left, members, keys, &xs[0], &ys[0], tuples, C.GxB_SPARSE))
	if form.dot {
		err = errors.Join(err, graphBLASError(C.build(&right, members, keys, &xs[0], &ys[0], tuples, form.sparsity)))
	} else {
		err = errors.Join(err, graphBLASError(C.build(&right, keys, members, &ys[0], &xs[0], tuples, form.sparsity)))
	}
	if err != nil {
		return nil, err
	}
	var first, second []C.uint64_t
	for _, member := range d.members {
		first, second = append(first, C.uint64_t(hashFirst(member))), append(second, C.uint64_t(hashSecond(member)))
	}

	return b.measure(ctx, contestant{peer: true, run: func(_ context.Context, check bool) (rig.Outcome, error) {
		var product C.GrB_Matrix
		defer C.GrB_Matrix_free(&product)
		start := time.Now()
		info := C.multiply(&product, members, left, right, C.bool(form.dot))
		took := time.Since(start)

		var rows, sum C.uint64_t
		if info == C.GrB_SUCCESS {
			info = C.GrB_Matrix_nvals(&rows, product)
		}
		if info == C.GrB_SUCCESS && check {
			info = C.digest(&sum, product, &first[0], &second[0])
		}
		return rig.Outcome{Rows: uint64(rows), Digest: uint64(sum), FirstRow: took, Total: took}, graphBLASError(info)
	}})
}

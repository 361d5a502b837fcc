// Package e2e tests the whole daemon from outside, over a real embedded NATS.
//
// Tests on real relations read them from the folder that COSTAR_TESTDATA
// names, and compare with the figures in its expected.tsv. With -short they
// keep to the small relations.
package e2e

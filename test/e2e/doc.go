// Package e2e tests the whole daemon through its public interfaces, with a real embedded NATS server.
//
// Tests on real relations read them from the folder that COSTAR_TESTDATA names, and
// compare the results with those in its expected.tsv. With -short they use only the
// small relations.
package e2e

package querytest

import (
	"context"
	"sync"
)

// Memory is a [query.Memory] whose budget a test can set.
type Memory struct {
	mu               sync.Mutex
	budget, reserved int64

	shortage context.Context
	// CancelReads simulates a shortage, which lasts for the rest of the test.
	CancelReads context.CancelFunc
}

func newMemory() *Memory {
	m := &Memory{budget: 1 << 40}
	m.shortage, m.CancelReads = context.WithCancel(context.Background())
	return m
}

// OnShortage implements [query.Memory].
func (m *Memory) OnShortage(cancel func()) (stop func() bool) {
	return context.AfterFunc(m.shortage, cancel)
}

// SetReadBudget changes the most that all reads together may hold.
func (m *Memory) SetReadBudget(bytes int64) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.budget = bytes
}

// Reserved returns the bytes that reads hold now.
func (m *Memory) Reserved() int64 {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.reserved
}

// ReadBudget implements [query.Memory].
func (m *Memory) ReadBudget() int64 {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.budget
}

// Reserve implements [query.Memory].
func (m *Memory) Reserve(bytes int64) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.reserved+bytes > m.budget {
		return false
	}
	m.reserved += bytes
	return true
}

// Release implements [query.Memory].
func (m *Memory) Release(bytes int64) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.reserved -= bytes
}

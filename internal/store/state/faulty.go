package state

// Faulty returns the sequences of the messages that could not be decoded in full.
func (b *Batch) Faulty() (seqs []uint64) {
	if len(b.parser.Faults) == 0 {
		return nil
	}
	for i := range b.messages {
		if m := &b.messages[i]; m.faults > 0 {
			seqs = append(seqs, m.seq)
		}
	}
	return seqs
}

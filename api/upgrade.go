package api

// Upgrade is the answer to a request that moves a deployment to the newest
// protocol version that its daemons know.
type Upgrade struct {
	// Version is the protocol version that is now in force.
	Version int `json:"version"`
	// Previous is the version that was in force before. It equals Version if there was nothing to do.
	Previous int `json:"previous"`
	// Seq is a sequence from which Version applies.
	Seq uint64 `json:"seq"`
}

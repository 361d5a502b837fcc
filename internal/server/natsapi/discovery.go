package natsapi

import (
	"encoding/json"
	"regexp"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/micro"
)

// announce answers the requests by which NATS tools find services. The
// NATS library could do that, but it would answer to any reply subject. See [Server.isInbox].
func (s *Server) announce(self micro.ServiceIdentity) error {
	started := time.Now().UTC()
	info := micro.Info{ServiceIdentity: self, Type: micro.InfoResponseType, Description: "Enumerates the members that share a key"}
	for _, e := range s.endpoints {
		info.Endpoints = append(info.Endpoints, micro.EndpointInfo{Name: e.name, Subject: e.subject, QueueGroup: micro.DefaultQueueGroup})
	}
	for verb, answer := range map[micro.Verb]func() ([]byte, error){
		micro.PingVerb: func() ([]byte, error) {
			return json.Marshal(micro.Ping{ServiceIdentity: self, Type: micro.PingResponseType})
		},
		micro.InfoVerb: func() ([]byte, error) { return json.Marshal(info) },
		micro.StatsVerb: func() ([]byte, error) {
			stats := micro.Stats{ServiceIdentity: self, Type: micro.StatsResponseType, Started: started}
			for _, e := range s.endpoints {
				stats.Endpoints = append(stats.Endpoints, e.stats())
			}
			return json.Marshal(stats)
		},
	} {
		for _, whom := range []string{"", "." + self.Name, "." + self.Name + "." + self.ID} {
			err := s.listen(micro.APIPrefix+"."+verb.String()+whom, "", func(msg *nats.Msg) {
				if body, err := answer(); err == nil {
					_ = msg.Respond(body) // If this fails, the requester times out.
				}
			})
			if err != nil {
				return err
			}
		}
	}
	return s.conn.Flush()
}

var semanticVersionPattern = regexp.MustCompile(`^\d+\.\d+\.\d+(-[0-9A-Za-z.-]+)?(\+[0-9A-Za-z.-]+)?$`)

// semanticVersion returns the version in SemVer form, which NATS requires of a service.
func semanticVersion(version string) string {
	version = strings.TrimPrefix(version, "v")
	if semanticVersionPattern.MatchString(version) {
		return version
	}
	return "0.0.0-devel"
}

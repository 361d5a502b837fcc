package broker

import (
	"encoding/json"
	"strings"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
)

// vetted begins the subjects to which readers' requests for a consumer are diverted.
// A push consumer delivers to any subject of the daemon's account, such as that
// of the pointer to the checkpoints, so only pull consumers are passed on.
const vetted = "$VET."

// feedSubjects returns what a reader of the stream of lines may publish to, and which of those make consumers.
func feedSubjects(stream string) (plain, creating []string) {
	const api = "$JS.API."
	plain = []string{
		api + "INFO",
		api + "STREAM.INFO." + stream,
		api + "STREAM.MSG.GET." + stream,
		api + "CONSUMER.INFO." + stream + ".*",
		api + "CONSUMER.DELETE." + stream + ".*",
		api + "CONSUMER.MSG.NEXT." + stream + ".*",
		"$JS.ACK." + stream + ".>",
		"$JS.ACK._.*." + stream + ".>",
	}
	return plain, []string{api + "CONSUMER.CREATE." + stream, api + "CONSUMER.CREATE." + stream + ".>", api + "CONSUMER.DURABLE.CREATE." + stream + ".*"}
}

// vet passes on the requests for pull consumers, and refuses others.
func vet(nc *nats.Conn) error {
	const refusal = `{"error":{"code":403,"err_code":10003,"description":"the read token allows only pull consumers"}}`
	_, err := nc.Subscribe(vetted+">", func(msg *nats.Msg) {
		// What is sent on is what was understood here.
		var request server.CreateConsumerRequest
		if json.Unmarshal(msg.Data, &request) != nil || request.Config.DeliverSubject != "" {
			_ = msg.Respond([]byte(refusal)) // If it fails, the reader times out.
		} else if body, err := json.Marshal(request); err == nil {
			if answer, err := nc.Request(strings.TrimPrefix(msg.Subject, vetted), body, 5*time.Second); err == nil {
				_ = msg.Respond(answer.Data)
			}
		}
	})
	if err != nil {
		return err
	}
	return nc.Flush()
}

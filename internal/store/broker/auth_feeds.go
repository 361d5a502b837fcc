package broker

import (
	"encoding/json"
	"strings"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
)

// filteredPrefix is added to the subject of a reader's request to create a consumer, so
// that the daemon receives the request instead of JetStream. A push consumer could deliver
// to any subject in the daemon's account, even that of the checkpoint pointer. The daemon
// therefore forwards only requests for pull consumers.
const filteredPrefix = "$VET."

// feedSubjects returns the subjects to which a reader of the feeds' stream may publish:
// those for reading, and those that create a consumer.
func feedSubjects(stream string) (reading, creating []string) {
	const api = "$JS.API."
	reading = []string{
		api + "INFO",
		api + "STREAM.INFO." + stream,
		api + "STREAM.MSG.GET." + stream,
		api + "CONSUMER.INFO." + stream + ".*",
		api + "CONSUMER.DELETE." + stream + ".*",
		api + "CONSUMER.MSG.NEXT." + stream + ".*",
		"$JS.ACK." + stream + ".>",
		"$JS.ACK._.*." + stream + ".>",
	}
	return reading, []string{api + "CONSUMER.CREATE." + stream, api + "CONSUMER.CREATE." + stream + ".>", api + "CONSUMER.DURABLE.CREATE." + stream + ".*"}
}

// filterConsumerRequests subscribes to readers' requests for consumers. It forwards
// those for pull consumers to JetStream, and refuses all others.
func filterConsumerRequests(nc *nats.Conn) error {
	const refusal = `{"error":{"code":403,"err_code":10003,"description":"the read token allows only pull consumers"}}`
	_, err := nc.Subscribe(filteredPrefix+">", func(msg *nats.Msg) {
		// Errors are not reported here. If no reply is sent, the reader's request times out.
		var request server.CreateConsumerRequest
		if json.Unmarshal(msg.Data, &request) != nil || request.Config.DeliverSubject != "" {
			_ = msg.Respond([]byte(refusal))
			return
		}
		// The request is encoded again, so that the server sees exactly what was checked here.
		body, err := json.Marshal(request)
		if err != nil {
			return
		}
		answer, err := nc.Request(strings.TrimPrefix(msg.Subject, filteredPrefix), body, 5*time.Second)
		if err == nil {
			_ = msg.Respond(answer.Data)
		}
	})
	if err != nil {
		return err
	}
	return nc.Flush()
}

package compat

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"

	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/ipc"
	"github.com/nats-io/nats.go"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/internal/testkit/testbed"
)

var pinID = regexp.MustCompile(`\b[0-9]+-[a-z0-9]{10}\b`)

// ask sends one request, written as in testdata/requests.txt. The answer consists of the
// status and some headers, an empty line, and the body.
func (s *session) ask(request string) (answer string) {
	ctx, cancel := context.WithTimeout(s.t.Context(), testbed.Patience)
	defer cancel()
	verb, rest, _ := strings.Cut(strings.ReplaceAll(request, "$PIN", s.pin), " ")
	switch verb {
	case "costar":
		answer = s.askCommand(strings.Fields(rest))
	case "nats":
		answer = s.askNATS(ctx, rest)
	case "watch":
		answer = s.askWatch(ctx, rest)
	default:
		answer = s.askHTTP(ctx, verb, rest)
	}
	if id := pinID.FindString(answer); id != "" {
		s.pin = id
	}
	return strings.TrimSuffix(pinID.ReplaceAllLiteralString(answer, "$PIN"), "\n") + "\n"
}

// message parses "TARGET [Header:value] [BODY]", where the body may be @FILE.
func (s *session) message(text string) (target string, header http.Header, body string) {
	target, body, _ = strings.Cut(text, " ")
	header = http.Header{}
	if match := regexp.MustCompile(`^([A-Z][\w-]+):(\S+) ?(.*)`).FindStringSubmatch(body); match != nil {
		header.Set(match[1], match[2])
		body = match[3]
	}
	if name, ok := strings.CutPrefix(body, "@"); ok {
		content, err := os.ReadFile(filepath.Join("testdata/inputs", name))
		require.NoError(s.t, err)
		body = string(content)
	}
	return target, header, body
}

func (s *session) askCommand(args []string) string {
	cmd := s.command(args...)
	out, err := cmd.Output()
	if _, exited := errors.AsType[*exec.ExitError](err); !exited {
		require.NoError(s.t, err)
	}
	return fmt.Sprintf("exit %d\n\n%s", cmd.ProcessState.ExitCode(), out)
}

func (s *session) askNATS(ctx context.Context, text string) string {
	subject, header, body := s.message(text)
	conn, err := nats.Connect(s.nats)
	require.NoError(s.t, err)
	defer conn.Close()
	reply, err := conn.RequestMsgWithContext(ctx, &nats.Msg{Subject: subject, Header: nats.Header(header), Data: []byte(body)})
	require.NoError(s.t, err, text)
	return fmt.Sprintf("reply\n%s\n%s", fields("header", http.Header(reply.Header), "Nats-Service-Error-Code"), reply.Data)
}

func (s *session) send(ctx context.Context, method, text string) *http.Response {
	path, header, body := s.message(text)
	request, err := http.NewRequestWithContext(ctx, method, s.http+path, strings.NewReader(body))
	require.NoError(s.t, err)
	request.Header = header
	response, err := http.DefaultClient.Do(request)
	require.NoError(s.t, err, text)
	return response
}

func (s *session) askHTTP(ctx context.Context, method, text string) string {
	response := s.send(ctx, method, text)
	defer response.Body.Close()
	var body strings.Builder
	if strings.Contains(response.Header.Get("Content-Type"), "arrow") {
		s.readArrow(&body, response.Body)
	}
	_, err := io.Copy(&body, response.Body)
	require.NoError(s.t, err, text)
	return head(response) + body.String()
}

// readArrow writes the schema and the rows as text. It omits batch boundaries, which depend on timing.
func (s *session) readArrow(w io.Writer, body io.Reader) {
	reader, err := ipc.NewReader(body)
	require.NoError(s.t, err)
	defer reader.Release()
	for _, field := range reader.Schema().Fields() {
		fmt.Fprintf(w, "%s: %s; ", field.Name, field.Type)
	}
	fmt.Fprintln(w)
	for reader.Next() {
		require.NoError(s.t, array.RecordToJSON(reader.RecordBatch(), w))
	}
	require.NoError(s.t, reader.Err())
}

// askWatch parses "STEPS PATH", and reads the given number of steps from the watch at PATH.
func (s *session) askWatch(ctx context.Context, text string) string {
	count, path, _ := strings.Cut(text, " ")
	steps, err := strconv.Atoi(count)
	require.NoError(s.t, err)
	response := s.send(ctx, http.MethodGet, path)
	defer response.Body.Close()
	answer := head(response)
	for lines := bufio.NewScanner(response.Body); steps > 0 && lines.Scan(); {
		answer += lines.Text() + "\n"
		if strings.HasPrefix(lines.Text(), `{"seq"`) {
			steps--
		}
	}
	return answer
}

func head(r *http.Response) string {
	return fmt.Sprintf("status %d\n%s%s\n", r.StatusCode,
		fields("header", r.Header, "Content-Type", "Costar-Seq"), fields("trailer", r.Trailer, "Costar-Rows", "Costar-Guarded"))
}

func fields(kind string, header http.Header, names ...string) (text string) {
	for _, name := range names {
		if value := header.Get(name); value != "" {
			text += fmt.Sprintf("%s %s: %s\n", kind, name, value)
		}
	}
	return text
}

// Package client talks to a costar daemon over HTTP.
//
// Writes are single events ([Client.Insert], [Client.Delete]), atomic groups
// ([Client.Apply]) or an ordered series of any length ([Client.NewWriter]). A read
// is an [api.Request], which [From] creates:
//
//	req := client.From("logins")
//	req.Combinations = true
//	for row, err := range c.Query(ctx, req) {
//		…
//	}
//
// A client reads its own writes, also when a load balancer sends the read to
// another replica. A refusal by the daemon is an [*api.Error], whose Code names
// the cause. If an answer was cut short, the error wraps [io.ErrUnexpectedEOF], and also an
// [*api.Error] if the daemon could say why.
// No call times out or retries by itself, so bound it with its context.
package client

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/wire/events"
	"github.com/costar-db/costar/internal/wire/footer"
)

// DefaultURL is where a daemon listens unless told otherwise.
const DefaultURL = "http://127.0.0.1:7827"

// A Config says how to reach a daemon. The zero value reaches [DefaultURL].
type Config struct {
	// URL is the daemon's address. Without a scheme, it is http.
	URL string
	// Token is the daemon's token, if it has one.
	Token string
	// TLS replaces the system's settings for https, for example to trust a private
	// certificate authority.
	TLS *tls.Config
}

// A Client sends requests to one daemon, or to replicas behind one address. It is
// safe for concurrent use.
type Client struct {
	base  *url.URL
	token string
	http  *http.Client
	// lastWrite is the sequence of the client's latest write. Its reads wait for that sequence.
	lastWrite atomic.Uint64
}

// New returns a client. It connects on first use.
func New(config Config) (*Client, error) {
	address := cmp.Or(config.URL, DefaultURL)
	if !strings.Contains(address, "://") {
		address = "http://" + address
	}
	// The errors leave the address out, since it might hold a password.
	base, err := url.Parse(address)
	switch {
	case err != nil || base.Hostname() == "" || base.RawQuery != "" || (base.Scheme != "http" && base.Scheme != "https"):
		return nil, errors.New("the daemon's address must be an http or https URL, such as " + DefaultURL)
	case base.User != nil:
		return nil, errors.New("the daemon's address must hold no user or password: it takes a token")
	case config.TLS != nil && base.Scheme != "https":
		return nil, errors.New("the daemon's address must begin with https:// for TLS to be used")
	}
	return &Client{base: base, token: config.Token, http: &http.Client{
		Transport: &http.Transport{
			Proxy:               http.ProxyFromEnvironment,
			TLSClientConfig:     config.TLS,
			TLSHandshakeTimeout: 10 * time.Second,
			MaxIdleConnsPerHost: 16,
			IdleConnTimeout:     30 * time.Second,
			DisableCompression:  true,
		},
		// Following a redirect would turn a write into a GET.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}, nil
}

// Close closes the client's idle connections.
func (c *Client) Close() { c.http.CloseIdleConnections() }

// Ready returns nil if the daemon has caught up with its stream and is answering requests.
func (c *Client) Ready(ctx context.Context) error {
	return c.discard(ctx, call{method: http.MethodGet, path: "/readyz"})
}

// A call is one HTTP request.
type call struct {
	method, path string
	params       url.Values
	body         []byte
	ahead        bool // The daemon may answer a write before it has applied it.
}

// do returns a successful response, whose body the caller closes.
func (c *Client) do(ctx context.Context, call call) (*http.Response, error) {
	target := c.base.JoinPath(call.path)
	target.RawQuery = call.params.Encode()
	req, err := http.NewRequestWithContext(ctx, call.method, target.String(), bytes.NewReader(call.body))
	if err != nil {
		return nil, err
	}
	req.Header.Set("TE", "trailers")
	req.Header.Set(footer.Header, "true") // This is in case a proxy drops the trailers.
	if call.ahead {
		req.Header.Set("Prefer", "respond-async")
	}
	switch {
	case events.IsCompact(call.body):
		req.Header.Set("Content-Type", "application/octet-stream")
	case call.method == http.MethodPut:
		req.Header.Set("Content-Type", "application/json")
	case call.body != nil:
		req.Header.Set("Content-Type", "application/x-ndjson")
	}
	if c.token != "" {
		req.Header.Set("Authorization", "Bearer "+c.token)
	}
	resp, err := c.http.Do(req)
	if err != nil {
		// Unwrap the *url.Error, because its message would repeat every URL parameter.
		return nil, fmt.Errorf("no answer from %s: %w", c.base, cmp.Or(errors.Unwrap(err), err))
	}
	if resp.StatusCode >= http.StatusMultipleChoices {
		defer resp.Body.Close()
		return nil, c.refusal(resp)
	}
	reportWarnings(ctx, resp.Header)
	return resp, nil
}

// refusal reads an error response, which may come from a proxy or from some other server.
func (c *Client) refusal(resp *http.Response) *api.Error {
	const maxRead, maxShown = 1 << 16, 200
	body, _ := io.ReadAll(io.LimitReader(resp.Body, maxRead))
	refused := &api.Error{Status: resp.StatusCode}
	if json.Unmarshal(body, refused) != nil || refused.Message == "" {
		refused.Message = fmt.Sprintf("%s answered %s: %.*q", c.base, resp.Status, maxShown, bytes.TrimSpace(body))
		refused.Hint = "check that this is a costar daemon's address, and whether it needs https"
	}
	fillCode(refused)
	return refused
}

// statusOf returns the status for an error that arrives within an answer, and so has only a code.
func statusOf(code api.Code) int {
	if !slices.Contains(api.Codes(), code) {
		return http.StatusServiceUnavailable
	}
	return code.New("", "").Status
}

// fillCode completes an error that came without a code, from a proxy or an older daemon.
func fillCode(e *api.Error) {
	if e.Code != "" {
		return
	}
	e.Code = api.CodeUnknown
	e.Retry = e.Status >= http.StatusInternalServerError || e.Status == http.StatusTooManyRequests || e.Status == http.StatusRequestTimeout
}

// discard makes a call, and ignores the body of a successful response.
func (c *Client) discard(ctx context.Context, call call) error {
	resp, err := c.do(ctx, call)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	_, err = io.Copy(io.Discard, resp.Body)
	return err
}

// fetch makes a call whose answer is one JSON value.
func fetch[T any](ctx context.Context, c *Client, call call) (T, error) {
	var answer, none T
	resp, err := c.do(ctx, call)
	if err != nil {
		return none, err
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	if err != nil {
		return none, cutShort(ctx, err)
	}
	if err := json.Unmarshal(body, &answer); err != nil {
		return none, fmt.Errorf("%s did not answer as a costar daemon does: %w", c.base, err)
	}
	return answer, nil
}

// relationPath returns the path of a relation, followed by suffix.
func relationPath(name, suffix string) (string, error) {
	return "/v1/relations/" + name + suffix, api.CheckRelationName(name)
}

package notify

import (
	"encoding/json"
	"mime"
	"net/http"
	"regexp"
	"strings"
)

// formats make the request that each service expects. Names and details come from
// users and instruments, so each keeps them from being read as markup or as a mention.
var formats = map[string]func(Message) (request, error){
	"webhook": webhook, "slack": slack, "mattermost": mattermost, "discord": discord, "teams": teams, "ntfy": ntfy,
}

// object is a JSON object.
type object map[string]any

func jsonRequest[T Message | object](body T) (request, error) {
	text, err := json.Marshal(body)
	return request{header: http.Header{"Content-Type": {"application/json"}}, body: text}, err
}

// webhook is daq's own format, for programs.
func webhook(msg Message) (request, error) { return jsonRequest(msg) }

// slack is the format of Slack's incoming webhooks. Mentions and links are
// written in angle brackets there, which the escaping disarms.
func slack(msg Message) (request, error) {
	escape := strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;")
	return jsonRequest(object{"text": escape.Replace(msg.chat(msg.Text)), "mrkdwn": false})
}

// mattermost is the format of Mattermost's incoming webhooks. They cannot switch
// off Markdown or @channel, but neither works inside a code span.
func mattermost(msg Message) (request, error) {
	return jsonRequest(object{"text": codeSpan(msg.chat(msg.Text))})
}

// discord is the format of Discord's webhooks.
func discord(msg Message) (request, error) {
	r, err := jsonRequest(object{"content": codeSpan(msg.chat(msg.Text)), "allowed_mentions": object{"parse": []string{}}})
	r.query = "wait=true" // or it reports success for a message that it does not save
	return r, err
}

func codeSpan(text string) string { return "`" + strings.ReplaceAll(text, "`", "'") + "`" }

// teams is the format of a Microsoft Teams workflow: an Adaptive Card. Its
// TextRun, unlike a TextBlock, is not read as Markdown.
func teams(msg Message) (request, error) {
	paragraph := func(text, weight string) object {
		return object{"type": "RichTextBlock", "inlines": []object{{"type": "TextRun", "text": text, "weight": weight}}}
	}
	r, err := jsonRequest(object{"type": "message", "attachments": []object{{
		"contentType": "application/vnd.microsoft.card.adaptive",
		"contentUrl":  nil,
		"content": object{
			"$schema": "http://adaptivecards.io/schemas/adaptive-card.json", "type": "AdaptiveCard", "version": "1.2",
			"body": []object{paragraph(msg.title(), "bolder"), paragraph(msg.chat(msg.Detail), "default")},
		},
	}}})
	r.failure = teamsFailure
	return r, err
}

// teamsFailure matches what the older connectors write under the status 200, and a workflow's error object.
var teamsFailure = regexp.MustCompile(`(?is)^.*HTTP error (\d{3})|^\s*(?:[^{\s].*)?\b(?:error|failed|invalid|required|bad payload)\b|"error"\s*:\s*\{`)

// ntfy is the format of an ntfy topic. A title that is not ASCII is encoded
// by RFC 2047, which ntfy reads.
func ntfy(msg Message) (request, error) {
	priority, icon := "default", "white_check_mark"
	if msg.State == Raised {
		priority, icon = "high", "warning"
	}
	return request{body: []byte(msg.chat(msg.Detail)), header: http.Header{
		"Content-Type": {"text/plain; charset=utf-8"},
		"Title":        {mime.BEncoding.Encode("UTF-8", msg.title())}, "Priority": {priority}, "Tags": {icon},
	}}, nil
}

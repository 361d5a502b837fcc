import { get, token } from "../api.js";
import { h } from "../dom.js";
import { form, read, submit, text } from "../form.js";
import { latest } from "../parts.js";

/** Asks for the daemon's token. */
export function signIn({ signal }) {
  token.forget();
  const errors = h("div", {});
  const attempt = latest(signal, errors);
  const element = form(new URLSearchParams(), () => attempt.start(tryToken),
    h("h2", {}, "This daemon needs a token"),
    h("p", { class: "note" }, "Enter the value of its --read-token or --token flag. It is kept until you close this tab."),
    h("div", { class: "fields" },
      text("token", "Token", "", { type: "password", required: true, autofocus: true }),
      submit("Unlock")),
    errors);
  element.classList.add("narrow");

  async function tryToken(signal) {
    token.set(read(element).get("token").trim());
    await get("relations", {}, signal).catch((error) => {
      // The main page reports any other failure after the sign-in.
      if (error.status === 401) throw new Error("That is not this daemon's token");
      if (error.status === 403) throw error; // The write token may not read, so the console could show nothing.
    });
    location.reload();
  }

  return { content: element };
}

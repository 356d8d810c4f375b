// Asks the server. The token is kept in this browser, and never stands in an address.

const TOKEN = "stream-dera-token";
const PATIENCE_MS = 10_000;

export const hasToken = () => localStorage.getItem(TOKEN) !== null;
export const keepToken = (token) => localStorage.setItem(TOKEN, token.trim().replace(/[^!-~]/g, "?"));

export class NeedsToken extends Error {}

/** The answer, which may be `{ error, status }`. It throws if the server gave none. */
export async function ask(what, query = {}) {
  const headers = hasToken() ? { Authorization: `Bearer ${localStorage.getItem(TOKEN)}` } : {};
  const reply = await fetch(`api/${what}?${new URLSearchParams(query)}`, { headers, signal: AbortSignal.timeout(PATIENCE_MS) });
  if (reply.status === 401) throw new NeedsToken();
  return reply.ok ? reply.json() : { ...(await reply.json()), status: reply.status };
}

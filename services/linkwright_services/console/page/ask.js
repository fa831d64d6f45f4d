const PATIENCE_MS = 15000;

/** Make one request on a connection of its own. No other site can send its header. */
export async function ask(path, headers = {}) {
  try {
    const response = await fetch(path, {
      headers: { "X-Linkwright": "1", ...headers },
      cache: "no-store",
      priority: "high",
      signal: AbortSignal.timeout(PATIENCE_MS),
    });
    return { ok: response.ok, status: response.status, text: await response.text() };
  } catch {
    return { ok: false, status: 0, text: "The console does not answer." };
  }
}

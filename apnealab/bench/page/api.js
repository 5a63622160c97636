// Requests to the bench's server. A failure becomes an Error whose message is for the user.

export async function send(path, options) {
  const answer = await fetch(`api/${path}`, options).catch(() => {
    throw new Error("The bench does not answer. Is apnealab bench still running?");
  });
  if (answer.ok) return answer;
  const { error } = await answer.json().catch(() => ({}));
  throw new Error(error ?? `The bench failed (${answer.status}). Its terminal tells why.`);
}

export const post = (path, message) =>
  send(path, {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: JSON.stringify(message),
  });

export const ask = async (path, message) => (await post(path, message)).json();

export async function download(what, panel) {
  const answer = await post(`download/${what}`, panel);
  const link = document.createElement("a");
  link.download = answer.headers.get("content-disposition").split('"')[1];
  link.href = URL.createObjectURL(await answer.blob());
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

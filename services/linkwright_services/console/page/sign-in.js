import { ask } from "/ask.js";

const token = document.getElementById("token");

document.querySelector("form").addEventListener("submit", async (event) => {
  event.preventDefault();
  const typed = token.value.trim().replace(/[^!-~]/g, "?"); // A header holds ASCII only.
  token.value = "";
  const answer = await ask("/sign-in", { Authorization: `Bearer ${typed}` });
  if (answer.ok) location.reload();
  else document.getElementById("problem").textContent = answer.text;
});

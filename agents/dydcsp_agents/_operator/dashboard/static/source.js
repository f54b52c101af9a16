// Where the data comes from: the server, or in an exported page the file itself. Either way it is gzipped JSON.

import { byId } from "./dom.js";

export const isExported = byId("data-scene") !== null;

export async function fetchPacked(name) {
  if (isExported)
    return Uint8Array.from(atob(byId(`data-${name}`).textContent), (letter) => letter.charCodeAt(0));
  const response = await fetch(`data/${name}`);
  if (!response.ok) throw new Error(await response.text());
  return new Uint8Array(await response.arrayBuffer());
}

export const unpack = (bytes) =>
  new Response(new Response(bytes).body.pipeThrough(new DecompressionStream("gzip"))).json();

import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { type Browser, chromium } from "playwright-core";
import * as shop from "./shop.js";

function findChromium(): string {
  const candidates = (process.env.PATH ?? "").split(delimiter).map((folder) => join(folder, "chromium"));
  return candidates.find(existsSync) ?? assert.fail("chromium is not on the PATH");
}

/** No name resolves, for a page or for Chromium's own services. */
export function launchOffline(): Promise<Browser> {
  const args = [`--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE ${new URL(shop.base).hostname}`, "--no-proxy-server"];
  return chromium.launch({ executablePath: findChromium(), args });
}

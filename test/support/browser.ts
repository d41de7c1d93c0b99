import { execFileSync } from 'node:child_process';
import { chromium } from 'playwright-core';

export const launchBrowser = () =>
  chromium.launch({ executablePath: execFileSync('which', ['chromium'], { encoding: 'utf8' }).trim() });

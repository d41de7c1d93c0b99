export { otelObserver } from './observer';

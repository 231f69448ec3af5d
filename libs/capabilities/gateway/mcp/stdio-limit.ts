import { MAX_MESSAGE_BYTES } from '#outbound/capped';

export const MAX_MESSAGE_MIB = MAX_MESSAGE_BYTES / 1024 / 1024;

/** For the SDK's stdio transports, whose own 10 MiB is too little for a tool that returns a file, often twice over. */
export const STDIO_LIMIT = { maxBufferSize: MAX_MESSAGE_BYTES };

/** The SDK gives this error no code. It closes the transport after it. */
export const isOverflow = ({ message }: Error): boolean => message.startsWith('ReadBuffer exceeded');

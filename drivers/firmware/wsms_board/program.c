#include "program.h"

#include "board.h"
#include "packing.h"

enum { SOURCE_HELD = 1, SOURCE_WALSH = 2 };
enum { WALSH_SIZE = 1, WALSH_FIRST_COLUMN = 3, WALSH_SEED = 7, WALSH_WHEEL = 11 };
enum { MAX_SOURCES = 63, SET_ROW_BYTES = 5, RUN_BYTES = 1 + WSMS_CHAINS };

#if WSMS_ELEMENTS > 255
typedef uint16_t element_t;
#else
typedef uint8_t element_t;
#endif

static const uint8_t *numbered_sources[1 + MAX_SOURCES], *next_run, *program_end;
static const uint8_t *sources[WSMS_CHAINS];
static uint8_t steps_left;
static uint32_t row;

static uint32_t source_size(const uint8_t *source) {
    if (*source == SOURCE_HELD) return 1 + packed_size(WSMS_ELEMENTS, CODE_WIDTH);
    const uint16_t size = read_u16(source + WALSH_SIZE);
    return WALSH_WHEEL + packed_size(size, CODE_WIDTH) + packed_size(WSMS_ELEMENTS, WIDTH_BELOW(size));
}

static uint8_t source_is_valid(const uint8_t *source, uint16_t room) {
    if (room < 2 || (*source != SOURCE_HELD && room < WALSH_WHEEL) || source_size(source) > room) return 0;
    if (*source == SOURCE_HELD) return all_below(source + 1, WSMS_ELEMENTS, WSMS_STATES);
    const uint16_t size = read_u16(source + WALSH_SIZE);
    const uint8_t *wheel = source + WALSH_WHEEL;
    return *source == SOURCE_WALSH && size && all_below(wheel, size, WSMS_STATES) &&
           all_below(wheel + packed_size(size, CODE_WIDTH), WSMS_ELEMENTS, size);
}

uint8_t program_is_valid(const uint8_t *program, uint16_t length) {
    const uint8_t *at = program + 1, *end = program + length;
    uint8_t has_steps = 0;
    if (!length || program[0] > MAX_SOURCES) return 0;
    for (uint8_t count = 0; count < program[0]; count++) {
        if (!source_is_valid(at, (uint16_t)(end - at))) return 0;
        at += source_size(at);
    }
    while (at < end) {
        const uint16_t size = *at ? RUN_BYTES : SET_ROW_BYTES;
        if ((uint16_t)(end - at) < size) return 0;
        for (uint8_t chain = 0; *at && chain < WSMS_CHAINS; chain++)
            if (at[1 + chain] > program[0]) return 0;
        has_steps |= *at;
        at += size;
    }
    return has_steps;
}

void program_rewind(const uint8_t *program, uint16_t length) {
    next_run = program + 1;
    for (uint8_t number = 1; number <= program[0]; number++, next_run += source_size(next_run))
        numbered_sources[number] = next_run;
    program_end = program + length;
    steps_left = 0;
    row = 0;
}

static void begin_run(void) {
    for (; next_run < program_end && !*next_run; next_run += SET_ROW_BYTES) row = read_u32(next_run + 1);
    const uint8_t has_run = next_run < program_end;
    for (uint8_t chain = 0; chain < WSMS_CHAINS; chain++)
        sources[chain] = numbered_sources[has_run ? next_run[1 + chain] : 0];
    if (has_run) {
        steps_left = *next_run;
        next_run += RUN_BYTES;
    }
}

INLINE uint8_t parity(uint8_t bits) {
    bits ^= bits >> 4;
    bits ^= bits >> 2;
    return (bits ^ bits >> 1) & 1;
}

static uint16_t turn_of(const uint8_t *source, uint16_t size) {
    uint32_t mixed = (uint32_t)((read_u32(source + WALSH_SEED) + row) * 0x9E3779B1UL);
    mixed = (uint32_t)((mixed ^ mixed >> 15) * 0x85EBCA6BUL);
    return (uint16_t)(mixed >> 16) % size;
}

/* Shifts out the elements from `first` to before `end`, whose columns differ only in their lowest byte. */
INLINE void shift_columns(const uint8_t *wheel, uint16_t size, uint16_t first, uint16_t end, uint8_t column,
                          uint16_t turn_if_even, uint16_t turn_if_odd, uint8_t offset_width) {
    const uint8_t *offsets = wheel + packed_size(size, CODE_WIDTH);
    const uint8_t low_row = (uint8_t)row;
    for (element_t element = (element_t)first; element != (element_t)end; element++, column++) {
        uint16_t place = unpack(offsets, element, offset_width);
        place += parity(low_row & column) ? turn_if_odd : turn_if_even;
        board_shift_code(unpack(wheel, place < size ? place : place - size, CODE_WIDTH));
    }
}

static void __attribute__((noinline)) shift_block(const uint8_t *wheel, uint16_t size, uint16_t first,
                                                  uint16_t end, uint8_t column, uint16_t even, uint16_t odd) {
    /* A loop of its own for the usual size takes the choice of width out of it. */
    if (size <= 16)
        shift_columns(wheel, size, first, end, column, even, odd, 4);
    else
        shift_columns(wheel, size, first, end, column, even, odd, size <= 256 ? 8 : 16);
}

static void shift_walsh(const uint8_t *source) {
    const uint16_t size = read_u16(source + WALSH_SIZE), turn = turn_of(source, size);
    const uint16_t flipped = turn + size / 2 < size ? turn + size / 2 : turn + size / 2 - size;
    uint32_t column = read_u32(source + WALSH_FIRST_COLUMN);
    for (uint16_t first = 0, end; first < WSMS_ELEMENTS; first = end, column = (column | 0xFF) + 1) {
        const uint32_t both = row & column;
        const uint8_t is_odd = parity((uint8_t)(both >> 8) ^ (uint8_t)(both >> 16) ^ (uint8_t)(both >> 24));
        end = first + 256 - (uint8_t)column;
        if (end > WSMS_ELEMENTS) end = WSMS_ELEMENTS;
        shift_block(source + WALSH_WHEEL, size, first, end, (uint8_t)column, is_odd ? flipped : turn,
                    is_odd ? turn : flipped);
    }
}

uint8_t program_shift_step(void) {
    uint8_t has_generated = 0;
    if (!steps_left) begin_run();
    for (uint8_t chain = 0; chain < WSMS_CHAINS; chain++) {
        const uint8_t *source = sources[chain];
        if (source && *source == SOURCE_WALSH) {
            shift_walsh(source);
            has_generated = 1;
        } else {
            for (element_t element = 0; element < WSMS_ELEMENTS; element++)
                board_shift_code(source ? unpack(source + 1, element, CODE_WIDTH) : 0);
        }
        board_shift_enable(source != 0);
    }
    row += has_generated;
    if (!steps_left) return 0;
    steps_left--;
    return 1;
}

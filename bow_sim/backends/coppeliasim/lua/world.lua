-- Builds the scene from the tables of blueprint.py. All but the robots hangs under one root object.
local world = {robots = {}, strides = {}}  -- a stride is how far a moving obstacle goes in a step

local FLOOR_COLOUR, OBSTACLE_COLOUR = {0.85, 0.85, 0.82}, {0.5, 0.55, 0.62}
local START_COLOUR, GOAL_COLOUR = {0.3, 0.5, 1}, {0.2, 0.8, 0.3}
local ROBOT_COLOURS = {{0.9, 0.35, 0.1}, {0.1, 0.45, 0.8}, {0.6, 0.25, 0.7}, {0.85, 0.7, 0.1}, {0.1, 0.65, 0.6}}

local function addShape(plan, colour)
    local shape = shapes.create(plan, world.root, colour)
    sim.writeCustomStringData(shape, world.noteTag, plan.note)
    return shape
end

-- Returns the floor.
function api.buildStage(stage)
    world.noteTag, world.floorZ = stage.noteTag, stage.floorZ
    world.root = sim.createDummy(0.01)
    sim.setObjectAlias(world.root, stage.root.alias)
    sim.writeCustomStringData(world.root, world.noteTag, stage.root.note)
    for _, marker in ipairs(stage.markers) do
        local shape = addShape(marker, marker.isGoal and GOAL_COLOUR or START_COLOUR)
        sim.setShapeColor(shape, '', sim.colorcomponent_transparency, {0.5})
    end
    local floor = addShape(stage.floor, FLOOR_COLOUR)
    shapes.makeSolid(floor, 1)
    pcall(sim.cameraFitToView, 0)  -- fails where there is no window
    return floor
end

-- Returns a shape for each plan.
function api.buildObstacles(plans)
    local obstacles = {}
    for index, plan in ipairs(plans) do
        obstacles[index] = addShape(plan, OBSTACLE_COLOUR)
        shapes.makeSolid(obstacles[index], 0.5)
        world.strides[obstacles[index]] = plan.stride
    end
    return obstacles
end

-- Returns the robot's solid parts.
function api.buildRobot(robot)
    robot.colour = ROBOT_COLOURS[#world.robots % #ROBOT_COLOURS + 1]
    robot.setpoint = {}
    local parts = models[robot.model].build(robot, world.floorZ, robot.colour)
    sim.writeCustomStringData(robot.body, world.noteTag, robot.note)
    robot.standingZ = sim.getObjectMatrix(robot.body)[12]
    world.robots[#world.robots + 1] = robot
    return parts
end
